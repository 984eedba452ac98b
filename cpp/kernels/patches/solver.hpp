// The regression for one group of patches, by Cholesky's method, four rows at a time.
#pragma once

#include "kernels/network/gains.hpp"
#include "kernels/network/products.hpp"
#include "kernels/patches/tables.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
class GroupSolver {
    using Simd = Wide<T>;
    using Vector = typename Simd::Vector;
    static constexpr Index lanes = Simd::lanes, block = 4, width = group_size + group_pixels;
    static_assert(group_size == group_pixels, "`square` holds either of two matrices");
    const Scratch<T> memory = scratch<T>(group_size * (pitch + short_pitch));
    // A row of the system has the matrix's upper triangle, and then a patch.
    T* const system = memory.get();

   public:
    // With an odd number of cache lines in a row, a column's lines do not evict one another.
    static constexpr Index pitch = width + 64 / sizeof(T);
    T* const patches = system + group_size;

    // Reads the pilot's group from `patches`.
    NOINLINE void take_pilot() {
        transpose(patches, pitch, group_size, group_pixels, square, short_pitch);
        for (Index i = 0; i < group_size; i += block)
            product({square + i, block, group_pixels, 1, short_pitch}, square, short_pitch,
                    {i / lanes * lanes, group_size}, [&](Index r, Index k, const Vector& sum) {
                        Simd::store(system + (i + r) * pitch + k, sum);
                    });
    }

    // Replaces the noisy group in `patches` by its noise. `table` has the covariances by offset.
    // Returns the logarithm of the matrix's determinant over that for white noise alone, or 0.
    T estimate_noise(const T* table, std::array<Index, 2> shape, const std::int32_t* down,
                     const std::int32_t* across, T loading) {
        const bool is_white = shape[0] * shape[1] == 1;
        const T* const middle = table + shape[0] * shape[1] / 2;
        for (Index i = 0; i < group_size; ++i)
            system[i * (pitch + 1)] = system[i * (pitch + 1)] * loading + *middle;
        if (!is_white) add_covariances(middle, shape, down, across);
        const T log_determinant = eliminate(*middle);
        substitute();
        is_white ? scale(patches, *middle) : times_covariances();
        return log_determinant;
    }

   private:
    static constexpr Index short_pitch = pitch - group_size;
    T* const square = system + group_size * pitch;
    T inverses[group_size];  // Of the factor's diagonal.

    // out(row, column, vector) receives some columns of a times b. `a` has one block of rows.
    template <class Out>
    ALWAYS_INLINE static void product(const Strided<T>& a, const T* b, Index stride, Range columns,
                                      const Out& out) {
        Index k = columns.start;
        for (; columns.stop - k == 3 * lanes || columns.stop - k > 4 * lanes; k += 3 * lanes)
            multiply_block<Simd, block, 3>(a, b, stride, k, out);
        for (; columns.stop - k >= 2 * lanes; k += 2 * lanes)
            multiply_block<Simd, block, 2>(a, b, stride, k, out);
        if (k < columns.stop) multiply_block<Simd, block, 1>(a, b, stride, k, out);
    }

    // Adds those off the diagonal, and leaves the whole matrix of them in `square`.
    NOINLINE void add_covariances(const T* middle, std::array<Index, 2> shape,
                                  const std::int32_t* down, const std::int32_t* across) {
        const std::int32_t rows = shape[0] / 2, columns = shape[1] / 2;
        for (Index i = 0; i < group_size; ++i) {
            square[i * (short_pitch + 1)] = *middle;
            for (Index j = i + 1; j < group_size; ++j) {  // The table's border is zero.
                const T value = middle[std::clamp(down[j] - down[i], -rows, rows) * shape[1] +
                                       std::clamp(across[j] - across[i], -columns, columns)];
                system[i * pitch + j] += value;
                square[i * short_pitch + j] = square[j * short_pitch + i] = value;
            }
        }
    }

    // Takes a times some of the system's rows from its block of rows at `i`.
    ALWAYS_INLINE void subtract(const Strided<T>& a, const T* rows, Index i, Range columns) {
        T* const to = system + i * pitch;
        product(a, rows, pitch, columns, [=](Index r, Index k, const Vector& sum) {
            Simd::store(to + r * pitch + k, Simd::load(to + r * pitch + k) - sum);
        });
    }

    // Factorises the matrix as U'U, and divides the patches by U'.
    NOINLINE T eliminate(T variance) {
        for (Index i = 0; i < group_size; i += block) {
            const Range columns{i / lanes * lanes, width};
            subtract({system + i, block, i, 1, pitch}, system, i, columns);
            T* const rows = system + i * pitch;
            T u[block][block];
            UNROLLED
            for (int r = 0; r < block; ++r) {
                UNROLLED
                for (int c = r; c < block; ++c) {
                    u[r][c] = rows[r * pitch + i + c];
                    UNROLLED
                    for (int q = 0; q < r; ++q) u[r][c] -= u[q][r] * u[q][c];
                    if (c == r) inverses[i + r] = 1 / std::sqrt(std::max(u[r][r], variance / 1024));
                    u[r][c] *= inverses[i + r];
                }
            }
            for (Index k = columns.start; k < width; k += lanes) {
                Vector x[block];
                UNROLLED
                for (int r = 0; r < block; ++r) {
                    x[r] = Simd::load(rows + r * pitch + k);
                    UNROLLED
                    for (int q = 0; q < r; ++q) x[r] -= u[q][r] * x[q];
                    Simd::store(rows + r * pitch + k, x[r] *= inverses[i + r]);
                }
            }
        }
        T logs[group_size], sum = 0;
        for (Index k = 0; k < group_size; k += lanes) {
            const Vector inverse = Simd::load(inverses + k);
            Simd::store(logs + k, logarithm<Simd, T>(inverse * inverse * variance));
        }
        for (const T each : logs) sum -= each;
        return std::max(sum, T(0));
    }

    // Divides the patches by U.
    NOINLINE void substitute() {
        for (Index next = group_size; next > 0; next -= block) {
            const Index i = next - block;
            T* const rows = system + i * pitch;
            subtract({rows + next, block, group_size - next, pitch, 1}, system + next * pitch, i,
                     {group_size, width});
            for (Index k = group_size; k < width; k += lanes) {
                Vector x[block];
                UNROLLED
                for (int r = block - 1; r >= 0; --r) {
                    x[r] = Simd::load(rows + r * pitch + k);
                    UNROLLED
                    for (int q = block - 1; q > r; --q) x[r] -= rows[r * pitch + i + q] * x[q];
                    x[r] *= inverses[i + r];
                }
                UNROLLED
                for (int r = 0; r < block; ++r) Simd::store(rows + r * pitch + k, x[r]);
            }
        }
    }

    // Sets the patches to some of the system's columns, times a factor.
    void scale(const T* from, T factor) {
        for (Index row = 0; row < group_size * pitch; row += pitch) {
            UNROLLED
            for (Index k = 0; k < group_pixels; k += lanes)
                Simd::store(patches + row + k, factor * Simd::load(from + row + k));
        }
    }

    NOINLINE void times_covariances() {
        for (Index i = 0; i < group_size; i += block)
            product({square + i * short_pitch, block, group_size, short_pitch, 1}, patches, pitch,
                    {0, group_pixels}, [&](Index r, Index k, const Vector& sum) {
                        Simd::store(system + (i + r) * pitch + k, sum);
                    });
        scale(system, 1);
    }
};

}  // namespace framelets::INSTRUCTION_SET
