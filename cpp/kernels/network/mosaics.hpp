// Between a raw mosaic and its network. The definitions are in restore/rules/learned/mosaics/.
// The mosaic's sides are even, and each pixel's colour is 0, 1 or 2.
#pragma once

#include "kernels/network/lines.hpp"
#include "kernels/network/pixels.hpp"
#include "kernels/network/products.hpp"

namespace framelets::INSTRUCTION_SET {

// 1 where a row has this colour, and else 0.
template <class T>
void mask_of(const std::int8_t* __restrict colours, Index columns, int colour, T* __restrict mask) {
    VECTORISED
    for (Index i = 0; i < columns; ++i) mask[i] = T(int(colours[i] == std::int8_t(colour)));
}

// A box filter six pixels wide, with one output for every two. The edge pairs are repeated.
template <class T>
void sums_of_six(const T* __restrict row, Index cells, T* __restrict pairs, T* __restrict sums) {
    VECTORISED
    for (Index i = 0; i < cells; ++i) pairs[i] = row[2 * i] + row[2 * i + 1];
    pairs[-1] = pairs[0], pairs[cells] = pairs[cells - 1];
    VECTORISED
    for (Index i = 0; i < cells; ++i) sums[i] = pairs[i - 1] + pairs[i] + pairs[i + 1];
}

template <class T>
void colour_means(View<const T, 3> x, Colours colours, View<T, 3> detail, View<T, 4> means,
                  Range rows) {
    const Index columns = x.shape[2], cells = columns / 2, last = x.shape[1] / 2 - 1;
    const Lines<T> work(5, columns);
    T *const mask = work[0], *const sums = work[1], *const counts = work[2], *const pairs = work[3];
    T* const divisors = work[4];
    for (Index frame = 0; frame < x.shape[0]; ++frame)
        for (Index cell = rows.start; cell < rows.stop; ++cell) {
            for (const Index row : {2 * cell, 2 * cell + 1})
                std::copy_n(x.at(frame, row), columns, detail.at(frame, row));
            for (int colour = 0; colour < 3; ++colour) {
                std::fill_n(sums, columns, T(0)), std::fill_n(counts, columns, T(0));
                for (Index k = 0; k < 6; ++k) {
                    const Index row = 2 * std::clamp<Index>(cell + k / 2 - 1, 0, last) + k % 2;
                    const T* samples = x.at(frame, row);
                    mask_of(colours.at(frame, row), columns, colour, mask);
                    for (Index i = 0; i < columns; ++i) sums[i] += mask[i] * samples[i];
                    for (Index i = 0; i < columns; ++i) counts[i] += mask[i];
                }
                T* const mean = means.at(colour, frame, cell);
                sums_of_six(sums, cells, pairs, mean), sums_of_six(counts, cells, pairs, divisors);
                for (Index i = 0; i < cells; ++i) mean[i] /= divisors[i] + T(divisors[i] == 0);
                for (const Index row : {2 * cell, 2 * cell + 1}) {
                    T* const to = detail.at(frame, row);
                    mask_of(colours.at(frame, row), columns, colour, mask);
                    for (Index i = 0; i < cells; ++i) {
                        to[2 * i] -= mask[2 * i] * mean[i];
                        to[2 * i + 1] -= mask[2 * i + 1] * mean[i];
                    }
                }
            }
        }
}

template <class T>
void read_mosaic(View<const T, 3> detail, Colours colours, const T* layer, View<T, 4> map,
                 Range rows) {
    const Index columns = detail.shape[2];
    const Lines<T> work(3, columns), features(4 * mosaic_images, map.shape[2]);
    T *const mask = work[0], *const values = work[1], *const sums = work[2];
    // The images are numbered in the order of `stem_images` in features.py.
    for (Index frame = 0; frame < map.shape[0]; ++frame)
        for (Index cell = rows.start; cell < rows.stop; ++cell) {
            for (const Index row : {2 * cell, 2 * cell + 1}) {
                const auto store = [&](Index image, const T* line) {
                    const Index at = 4 * image + 2 * (row % 2);
                    squash(line, columns, features[at], features[at + 1]);
                };
                detail_of(detail, frame, row, sums, values);
                for (Index i = 0; i < columns; ++i) values[i] *= T(1.0 / 3);
                store(0, values);
                const T* own = detail.at(frame, row);
                for (int colour = 0; colour < 3; ++colour) {
                    mask_of(colours.at(frame, row), columns, colour, mask);
                    for (Index i = 0; i < columns; ++i) values[i] = mask[i] * own[i];
                    store(1 + colour, values);
                    for (Index i = 0; i < columns; ++i) values[i] *= T(1.0 / 8);
                    store(4 + colour, values);
                    if (colour != 1) store(7 + colour / 2, mask);
                }
            }
            const Strided<T> inputs{features[0], map.shape[2], 4 * mosaic_images, 1,
                                    features.pitch};
            apply_layer(inputs, layer, map.shape[3], false, map.at(frame, cell), map.strides[2]);
        }
}

template <class T>
void write_mosaic(View<const T, 4> map, const T* layer, View<const T, 3> detail, Colours colours,
                  View<T, 3> noise, Range rows) {
    const Index cells = map.shape[2];
    const auto outputs = scratch<T>(cells * mosaic_outputs);
    for (Index frame = 0; frame < map.shape[0]; ++frame)
        for (Index cell = rows.start; cell < rows.stop; ++cell) {
            apply_layer(points_of(map, frame, cell, {0, cells}), layer, mosaic_outputs, false,
                        outputs.get(), mosaic_outputs);
            for (const Index row : {2 * cell, 2 * cell + 1}) {
                const std::int8_t* colour = colours.at(frame, row);
                const T* own = detail.at(frame, row);
                T* to = noise.at(frame, row);
                for (Index i = 0; i < 2 * cells; ++i) {
                    const T* four = outputs.get() + i / 2 * mosaic_outputs + 2 * (row % 2) + i % 2;
                    // Its colour's offset, and a gain on its detail. `& 3` bounds the index.
                    to[i] = four[4 * (colour[i] & 3)] + four[12] * std::clamp(own[i], T(-8), T(8));
                }
            }
        }
}

}  // namespace framelets::INSTRUCTION_SET
