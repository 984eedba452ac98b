// A ridge regression in each group of patches. The definition is in
// restore/rules/non_local/ridge.py. It solves by Cholesky's method, four rows at a time.
#pragma once

#include "kernels/network/gains.hpp"
#include "kernels/network/lines.hpp"
#include "kernels/network/products.hpp"
#include "kernels/patches/tables.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
class GroupSolver {
    using Simd = Wide<T>;
    using Vector = typename Simd::Vector;
    using Row = INSTRUCTION_SET::Simd<T, std::min<int>(VECTOR_BYTES, group_side * sizeof(T))>;
    static constexpr Index lanes = Simd::lanes, block = 4, width = group_size + group_pixels;
    // With an odd number of cache lines in a row, a column's lines do not evict one another.
    static constexpr Index pitch = width + 64 / sizeof(T), short_pitch = pitch - group_size;
    static_assert(group_size == group_pixels, "`square` holds either of two matrices");

   public:
    explicit GroupSolver(const Ridge<T>& job) : job(job) {}

    void add(Index group) {
        down = job.corners.at(group, 0), across = job.corners.at(group, 1);
        gather_centred(job.pilot);
        transpose(patches, pitch, group_size, group_pixels, square, short_pitch);
        for (Index i = 0; i < group_size; i += block)
            product({square + i, block, group_pixels, 1, short_pitch}, square, short_pitch,
                    {i / lanes * lanes, group_size}, [&](Index r, Index k, const Vector& sum) {
                        Simd::store(system + (i + r) * pitch + k, sum);
                    });
        add_covariances();
        gather_centred(job.noisy);
        const T weight = 1 / (1 + eliminate() / 8);
        substitute();
        aggregate(weight);
    }

   private:
    const Ridge<T>& job;
    const bool is_white = job.covariances.shape == std::array<Index, 2>{1, 1};
    const Scratch<T> memory = scratch<T>(group_size * (pitch + short_pitch));
    // A row of the system has the matrix's upper triangle, and then a patch.
    T *const system = memory.get(), *const patches = system + group_size;
    T* const square = system + group_size * pitch;
    T inverses[group_size];  // Of the factor's diagonal.
    const std::int32_t *down = nullptr, *across = nullptr;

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

    // Puts an image's patches, less their mean, into the system.
    NOINLINE void gather_centred(const View<const T, 2>& image) {
        constexpr Index parts = group_pixels / Row::lanes;
        const auto part = [stride = image.strides[0]](const T* first, Index p) {
            return Row::load(first + p * Row::lanes / group_side * stride +
                             p * Row::lanes % group_side);
        };
        typename Row::Vector means[parts]{};
        for (Index k = 0; k < group_size; ++k) {
            const T* const first = image.at(down[k], across[k]);
            UNROLLED
            for (Index p = 0; p < parts; ++p) means[p] += part(first, p) * (T(1) / group_size);
        }
        for (Index k = 0; k < group_size; ++k) {
            const T* const first = image.at(down[k], across[k]);
            T* const to = patches + k * pitch;
            UNROLLED
            for (Index p = 0; p < parts; ++p)
                Row::store(to + p * Row::lanes, part(first, p) - means[p]);
        }
    }

    // For noise that is not white, it also leaves their matrix in `square`.
    NOINLINE void add_covariances() {
        for (Index i = 0; i < group_size; ++i) system[i * (pitch + 1)] *= job.loading;
        const auto& table = job.covariances;
        const std::int32_t rows = table.shape[0] / 2, columns = table.shape[1] / 2;
        const T* const middle = table.at(rows, columns);
        for (Index i = 0; i < group_size; ++i) {
            if (is_white) {
                system[i * (pitch + 1)] += *middle;
                continue;
            }
            for (Index j = i; j < group_size; ++j) {  // The table's border is zero.
                const T value =
                    middle[std::clamp(down[j] - down[i], -rows, rows) * table.strides[0] +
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

    // Factorises the matrix as U'U, and divides the patches by U'. Returns the logarithm of its
    // determinant over that for white noise alone, or 0 if that is less.
    NOINLINE T eliminate() {
        const T variance =
            *job.covariances.at(job.covariances.shape[0] / 2, job.covariances.shape[1] / 2);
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

    // The noise in the patches is the covariances times the solution.
    NOINLINE void aggregate(T weight) {
        const T* noise = patches;
        if (!is_white) {
            noise = system;
            for (Index i = 0; i < group_size; i += block)
                product({square + i * short_pitch, block, group_size, short_pitch, 1}, patches,
                        pitch, {0, group_pixels}, [&](Index r, Index k, const Vector& sum) {
                            Simd::store(system + (i + r) * pitch + k, sum);
                        });
        }
        const T factor = is_white ? weight * *job.covariances.data : weight;
        const Index stride = job.sums.strides[1], plane = job.sums.strides[0];
        for (Index k = 0; k < group_size; ++k, noise += pitch) {
            T* const first = job.sums.at(0, down[k], across[k]);
            first[plane] += weight, first[2 * plane] += 1;
            UNROLLED
            for (Index at = 0; at < group_pixels; at += Row::lanes) {
                T* const to = first + at / group_side * stride + at % group_side;
                Row::store(to, Row::load(to) + factor * Row::load(noise + at));
            }
        }
    }
};

// Spreads what a plane has at the corners of patches over their pixels.
template <class T>
void spread_over_patches(const View<T, 3>& planes, Index plane) {
    const Index columns = planes.shape[2];
    const Lines<T> line(1, columns);
    T* __restrict const above = line[0];
    for (Index row = planes.shape[1] - 1; row >= 0; --row) {
        T* const own = planes.at(plane, row);
        std::copy_n(own, columns, above);
        for (Index earlier = std::max<Index>(row - group_side + 1, 0); earlier < row; ++earlier)
            for (Index i = 0; i < columns; ++i) above[i] += planes.at(plane, earlier)[i];
        for (Index i = 0; i < columns; ++i) {
            T sum = 0;
            UNROLLED
            for (Index back = 0; back < group_side; ++back) sum += above[i - back];
            own[i] = sum;
        }
    }
}

template <class T>
void ridge_groups(const Ridge<T>& job) {
    GroupSolver<T> solver(job);
    for (Index group = 0; group < job.corners.shape[0]; ++group) solver.add(group);
    for (const Index plane : {1, 2}) spread_over_patches(job.sums, plane);
}

}  // namespace framelets::INSTRUCTION_SET
