// Between images and a feature map with a point for each 2 x 2 pixels. The definitions are in
// restore/rules/learned/pixels.py.
#pragma once

#include "kernels/network/lines.hpp"
#include "kernels/network/products.hpp"
#include "kernels/shrinkage.hpp"

namespace framelets::INSTRUCTION_SET {

// An image's row less its mean over 5 x 5 pixels, and a zero after it.
template <class T>
void detail_of(const View<const T, 3>& image, Index frame, Index row, T* __restrict sums,
               T* __restrict detail) {
    const Index columns = image.shape[2];
    const auto near = [&](Index d) {
        return image.at(frame, inside(row + d, image.shape[1], false));
    };
    const T *a = near(-2), *b = near(-1), *own = near(0), *c = near(1), *d = near(2);
    VECTORISED
    for (Index i = 0; i < columns; ++i) sums[i] = a[i] + b[i] + own[i] + c[i] + d[i];
    for (const Index i : {Index(-2), Index(-1), columns, columns + 1})
        sums[i] = sums[inside(i, columns, false)];
    VECTORISED
    for (Index i = 0; i < columns; ++i)
        detail[i] =
            own[i] - (sums[i - 2] + sums[i - 1] + sums[i] + sums[i + 1] + sums[i + 2]) * T(0.04);
}

// Bounds a row's values, and stores those of the even columns and of the odd ones.
template <class T>
void squash(const T* row, Index columns, T* even, T* odd) {
    using Simd = Wide<T>;
    const auto squashed = [](const auto& x) { return x / Simd::root(1 + x * x * T(1.0 / 16)); };
    for (Index i = 0; i < columns; i += 2 * Simd::lanes) {
        const Index later = std::min(i + Simd::lanes, columns);
        const auto both =
            Simd::unzip(load_up_to(row + i, columns - i), load_up_to(row + later, columns - later));
        Simd::store(even + i / 2, squashed(both.first));
        Simd::store(odd + i / 2, squashed(both.second));
    }
}

// The first `count` images are estimates, of which only the detail is read.
template <class T>
void read_pixels(const Images<const T>& images, Index count, const T* layer, View<T, 4> map,
                 Range rows) {
    const Index all = images.size(), height = images[0].shape[1], columns = images[0].shape[2];
    const Lines<T> work(2, columns), features(4 * all, map.shape[2]);
    for (Index frame = 0; frame < map.shape[0]; ++frame)
        for (Index cell = rows.start; cell < rows.stop; ++cell) {
            for (Index k = 0; k < all; ++k)
                for (Index lower = 0; lower < 2; ++lower) {
                    const Index row = 2 * cell + lower, at = 4 * k + 2 * lower;
                    if (row == height)
                        std::fill_n(work[1], columns, T(0));
                    else if (k < count)
                        detail_of(images[k], frame, row, work[0], work[1]);
                    const T* values =
                        k < count || row == height ? work[1] : images[k].at(frame, row);
                    squash(values, columns, features[at], features[at + 1]);
                }
            apply_layer(Strided<T>{features[0], map.shape[2], 4 * all, 1, features.pitch}, layer,
                        map.shape[3], false, map.at(frame, cell), map.strides[2]);
        }
}

template <class T>
void write_pixels(View<const T, 4> map, const T* layer, Index outputs, const Images<T>& images,
                  Range rows) {
    const Index height = images[0].shape[1], columns = images[0].shape[2], cells = map.shape[2];
    const auto changes = scratch<T>(cells * outputs);
    for (Index frame = 0; frame < map.shape[0]; ++frame)
        for (Index cell = rows.start; cell < rows.stop; ++cell) {
            apply_layer(points_of(map, frame, cell, {0, cells}), layer, outputs, false,
                        changes.get(), outputs);
            for (Index k = 0; k < Index(images.size()); ++k)
                for (Index row = 2 * cell; row < std::min(2 * cell + 2, height); ++row) {
                    T* __restrict to = images[k].at(frame, row);
                    const T* __restrict from = changes.get() + 4 * k + 2 * (row % 2);
                    for (Index i = 0; i < columns / 2; ++i)
                        to[2 * i] = from[i * outputs], to[2 * i + 1] = from[i * outputs + 1];
                    if (columns % 2) to[columns - 1] = from[columns / 2 * outputs];
                }
        }
}

}  // namespace framelets::INSTRUCTION_SET
