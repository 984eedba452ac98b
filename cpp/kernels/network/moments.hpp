// The means in each cell of a photograph, from which its bias is predicted.
// The definition is in restore/rules/learned/bias.py.
#pragma once

#include "kernels/interface.hpp"
#include "kernels/shrinkage.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// The rows of one colour in a row of cells.
template <class T>
struct CellRows {
    const T *noisy[cell_side], *clean[cell_side];
};

// Write one colour's six means in a cell, and that of its residual's product with the next one's.
template <bool IsWhole, class T>
ALWAYS_INLINE inline void moments_of(const CellRows<T>& own, const CellRows<T>& next, Index left,
                                     Index columns, T scale, T white, T (&means)[7]) {
    using Part = Simd<T, std::min(VECTOR_BYTES, 32)>;  // No wider than a cell.
    using Vector = typename Part::Vector;
    const Vector zero{}, one = zero + 1;
    Vector sums[7]{};
    for (Index first = left; first < left + cell_side; first += Part::lanes) {
        const auto load = [&](const T* row) {
            if constexpr (IsWhole) return Part::load(row + first);
            Vector some{};
            for (Index i = 0; i < Part::lanes; ++i)
                some[i] = row[inside(first + i, columns, false)];
            return some;
        };
        for (Index i = 0; i < cell_side; ++i) {
            const Vector x = load(own.noisy[i]), y = load(own.clean[i]), r = (x - y) * scale;
            sums[0] += y;
            sums[1] += r;
            sums[2] += r * r;
            sums[3] += r * r * r;
            sums[4] += x <= 0 ? one : zero;
            sums[5] += x >= white ? one : zero;
            sums[6] += r * ((load(next.noisy[i]) - load(next.clean[i])) * scale);
        }
    }
    UNROLLED
    for (Index m = 0; m < 7; ++m) {
        T sum = 0;
        for (Index i = 0; i < Part::lanes; ++i) sum += sums[m][i];
        means[m] = sum / (cell_side * cell_side);
    }
}

template <class T>
void cell_moments(const Images<const T>& noisy, const Images<const T>& clean, T sigma, T white,
                  View<T, 4> target) {
    const auto [frames, rows, columns] = noisy[0].shape;
    for (Index frame = 0; frame < frames; ++frame)
        for (Index row = 0; row < target.shape[2]; ++row) {
            CellRows<T> colours[3];
            for (Index k = 0; k < 3; ++k)
                for (Index i = 0; i < cell_side; ++i) {
                    const Index at = inside(row * cell_side + i, rows, false);
                    colours[k].noisy[i] = noisy[k].at(frame, at);
                    colours[k].clean[i] = clean[k].at(frame, at);
                }
            for (Index k = 0; k < 3; ++k)
                for (Index cell = 0; cell < target.shape[3]; ++cell) {
                    const auto &own = colours[k], &next = colours[(k + 1) % 3];
                    const Index left = cell * cell_side;
                    T means[7];
                    if (left + cell_side <= columns)
                        moments_of<true>(own, next, left, columns, 1 / sigma, white, means);
                    else
                        moments_of<false>(own, next, left, columns, 1 / sigma, white, means);
                    for (Index m = 0; m < 6; ++m)
                        *target.at(6 * k + m, frame, row, cell) = means[m];
                    *target.at(18 + k, frame, row, cell) = means[6];
                }
        }
}

}  // namespace framelets::INSTRUCTION_SET
