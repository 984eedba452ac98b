// Blocks of 4 x 4 pixels, each read from a place of its own. The definitions are in
// restore/rules/learned/volumes/optical_flow.py.
#pragma once

#include "kernels/network/tables.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

constexpr Index block_reach = block_side + 3;

template <class T>
using BlockRow = Simd<T, block_side * sizeof(T)>;

// Where a block's cubic interpolation starts along one axis, and Keys' weights.
template <class T>
struct Shift {
    using Vector = typename BlockRow<T>::Vector;
    Index start;
    Vector weights;

    Shift(Index block, T by) {
        by = by > -most_shift ? std::min<T>(by, most_shift) : -most_shift;  // NaN too.
        const T whole = std::floor(by), f = by - whole;
        start = block * block_side + Index(whole) - 1;
        weights = Vector{-0.5, 1.5, -1.5, 0.5} * f + Vector{1, -2.5, 2, -0.5};
        weights = (weights * f + Vector{-0.5, 0, 0.5, 0}) * f + Vector{0, 1, 0, 0};
    }
    bool is_within(Index side) const { return start >= 0 && start + block_reach <= side; }
    Index place(Index i, Index side) const { return std::clamp<Index>(start + i, 0, side - 1); }
};

// Interpolates a block from the patch at `first`, whose rows are `down` apart.
template <class T>
ALWAYS_INLINE inline void interpolate(const T* first, Index down, const Shift<T>& y,
                                      const Shift<T>& x, typename BlockRow<T>::Vector* block) {
    using Row = BlockRow<T>;
    typename Row::Vector lines[block_reach];
    UNROLLED
    for (Index i = 0; i < block_reach; ++i, first += down)
        lines[i] = x.weights[0] * Row::load(first) + x.weights[1] * Row::load(first + 1) +
                   x.weights[2] * Row::load(first + 2) + x.weights[3] * Row::load(first + 3);
    UNROLLED
    for (Index i = 0; i < block_side; ++i)
        block[i] = y.weights[0] * lines[i] + y.weights[1] * lines[i + 1] +
                   y.weights[2] * lines[i + 2] + y.weights[3] * lines[i + 3];
}

// Stores each block's mean of term(place), four blocks at a time.
template <class T, class Term>
void mean_row(Index columns, T* means, const Term& term) {
    using Row = BlockRow<T>;
    const auto sum = [&](Index column) {
        const Index at = std::min(column, columns - 1) * block_pixels;
        return (term(at) + term(at + block_side)) +
               (term(at + 2 * block_side) + term(at + 3 * block_side));
    };
    const auto pairs = [](const auto& a, const auto& b) {
        const auto both = Row::unzip(a, b);
        return both.first + both.second;
    };
    for (Index j = 0; j < columns; j += block_side) {
        const auto four =
            pairs(pairs(sum(j), sum(j + 1)), pairs(sum(j + 2), sum(j + 3))) / block_pixels;
        if (j + block_side <= columns)
            Row::store(means + j, four);
        else
            for (Index k = j; k < columns; ++k) means[k] = four[k - j];
    }
}

template <class T>
void compare_row(const Comparison<T>& job, Index frame, Index row) {
    using Row = BlockRow<T>;
    const Index height = job.images.shape[1], width = job.images.shape[2];
    const Index pitch = job.images.strides[1], columns = job.down.shape[2];
    const T *down = job.down.at(frame, row), *across = job.across.at(frame, row);
    const T *image = job.images.at(job.sources[frame]), *own = job.own.at(frame, row);
    T* const changes = job.changes.at(frame, row);
    for (Index column = 0; column < columns; ++column) {
        const Shift<T> y(row, down[column]), x(column, across[column]);
        typename Row::Vector block[block_side];
        if (y.is_within(height) && x.is_within(width)) {
            interpolate(image + y.start * pitch + x.start, pitch, y, x, block);
        } else {
            T patch[block_reach][block_reach];
            for (Index i = 0; i < block_reach; ++i)
                for (Index j = 0; j < block_reach; ++j)
                    patch[i][j] = image[y.place(i, height) * pitch + x.place(j, width)];
            interpolate(&patch[0][0], block_reach, y, x, block);
        }
        UNROLLED
        for (Index i = 0, at = column * block_pixels; i < block_side; ++i, at += block_side)
            Row::store(changes + at, block[i] - Row::load(own + at));
    }
    mean_row<T>(columns, job.means.at(0, frame, row),
                [=](Index at) { return Row::load(changes + at); });
    for (Index k = 1; k < job.means.shape[0]; ++k) {
        const T* const other = k == 1 ? changes : job.probes[k - 2].at(frame, row);
        mean_row<T>(columns, job.means.at(k, frame, row),
                    [=](Index at) { return Row::load(changes + at) * Row::load(other + at); });
    }
}

template <class T>
void compare_blocks(const Comparison<T>& job) {
    for (Index frame = 0; frame < job.down.shape[0]; ++frame)
        for (Index row = 0; row < job.down.shape[1]; ++row) compare_row(job, frame, row);
}

// The images' sides are whole numbers of blocks.
template <class T>
void blend_blocks(const std::vector<Blocks<const T>>& terms, View<const T, 4> weights,
                  View<T, 3> images) {
    using Row = BlockRow<T>;
    std::vector<const T*> rows(terms.size());
    for (Index frame = 0; frame < weights.shape[0]; ++frame)
        for (Index row = 0; row < weights.shape[1]; ++row) {
            for (std::size_t k = 0; k < terms.size(); ++k) rows[k] = terms[k].at(frame, row);
            for (Index column = 0; column < weights.shape[2]; ++column) {
                const T* const weight = weights.at(frame, row, column);
                typename Row::Vector sums[block_side]{};
                for (std::size_t k = 0; k < rows.size(); ++k) {
                    UNROLLED
                    for (Index i = 0; i < block_side; ++i)
                        sums[i] +=
                            weight[k] * Row::load(rows[k] + column * block_pixels + i * block_side);
                }
                UNROLLED
                for (Index i = 0; i < block_side; ++i)
                    Row::store(images.at(frame, row * block_side + i, column * block_side),
                               sums[i]);
            }
        }
}

}  // namespace framelets::INSTRUCTION_SET
