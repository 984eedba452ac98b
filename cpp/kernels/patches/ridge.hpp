// A ridge regression in each group of patches, and the sums of its estimates. The definition is in
// restore/rules/non_local/ridge.py.
#pragma once

#include "kernels/network/lines.hpp"
#include "kernels/patches/solver.hpp"

namespace framelets::INSTRUCTION_SET {

using Matrix3 = std::array<std::array<double, 3>, 3>;

// Returns the eigenvectors of a symmetric matrix, as rows, by Jacobi's rotations.
inline Matrix3 eigenvectors(Matrix3 a) {
    Matrix3 vectors{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
    const double negligible = 1e-17 * (a[0][0] + a[1][1] + a[2][2]);
    for (int turn = 0; turn < 24; ++turn) {
        const int p = turn % 3, q = (turn + 1) % 3, r = (turn + 2) % 3;
        if (!(std::abs(a[p][q]) > negligible)) continue;
        const double ratio = (a[q][q] - a[p][p]) / (2 * a[p][q]);
        const double tangent = 1 / (ratio + std::copysign(std::sqrt(ratio * ratio + 1), ratio));
        const double cosine = 1 / std::sqrt(tangent * tangent + 1), sine = tangent * cosine;
        const auto rotate = [=](double& x, double& y) {
            const double first = cosine * x - sine * y;
            y = sine * x + cosine * y, x = first;
        };
        a[p][p] -= tangent * a[p][q], a[q][q] += tangent * a[p][q], a[p][q] = a[q][p] = 0;
        rotate(a[r][p], a[r][q]), a[p][r] = a[r][p], a[q][r] = a[r][q];
        for (int k = 0; k < 3; ++k) rotate(vectors[p][k], vectors[q][k]);
    }
    return vectors;
}

template <class T>
class GroupRidge {
    // Wider vectors would change the order of the sums over a patch.
    using Simd = INSTRUCTION_SET::Simd<T, std::min<int>(VECTOR_BYTES, 32)>;
    using Vector = typename Simd::Vector;
    static constexpr Index lanes = Simd::lanes, parts = group_pixels / lanes;
    static constexpr Index pitch = GroupSolver<T>::pitch;
    static constexpr Index plane = group_size * group_pixels + 64 / sizeof(T);

   public:
    explicit GroupRidge(const Ridge<T>& job) : job(job) {}

    void add(Index group) {
        down = job.corners.at(group, 0), across = job.corners.at(group, 1);
        const Index count = job.noisy.shape[0], stride = job.sums.strides[0];
        const T weight = count == 1 ? add_grey() : add_colour();
        for (Index k = 0; k < group_size; ++k) {
            T* const corner = job.sums.at(count, down[k], across[k]);
            corner[0] += weight, corner[stride] += 1;
        }
    }

   private:
    const Ridge<T>& job;
    GroupSolver<T> solver;
    const Index rows = job.covariances.shape[1], columns = job.covariances.shape[2];
    // For colour: three groups of the pilot, which the noise replaces; three of data; and a table.
    const Scratch<T> memory = scratch<T>(6 * plane + rows * columns);
    const std::int32_t *down = nullptr, *across = nullptr;

    static T weight_for(T log_determinant) { return 1 / (1 + log_determinant / 8); }

    T add_grey() {
        gather_centred(job.pilot, 0, solver.patches, pitch), solver.take_pilot();
        gather_centred(job.noisy, 0, solver.patches, pitch);
        const T weight = weight_for(solver.estimate_noise(job.covariances.data, {rows, columns},
                                                          down, across, job.loading));
        aggregate(solver.patches, pitch, weight, 0);
        return weight;
    }

    T add_colour() {
        T *const pilots = memory.get(), *const noisy = pilots + 3 * plane;
        T* const table = noisy + 3 * plane;
        for (Index c = 0; c < 3; ++c) {
            gather_centred(job.pilot, c, pilots + c * plane, group_pixels);
            gather_centred(job.noisy, c, noisy + c * plane, group_pixels);
        }
        const Matrix3 axes = eigenvectors(colour_products(pilots));
        rotate(axes, pilots), rotate(axes, noisy);
        T logs = 0;
        for (Index a = 0; a < 3; ++a) {
            std::fill_n(table, rows * columns, T(0));
            for (Index c = 0; c < 3; ++c) {
                const T share = axes[a][c] * axes[a][c], *own = job.covariances.at(c);
                for (Index i = 0; i < rows * columns; ++i) table[i] += share * own[i];
            }
            copy(pilots + a * plane, group_pixels, solver.patches, pitch), solver.take_pilot();
            copy(noisy + a * plane, group_pixels, solver.patches, pitch);
            logs += solver.estimate_noise(table, {rows, columns}, down, across, job.loading);
            copy(solver.patches, pitch, pilots + a * plane, group_pixels);
        }
        Matrix3 back;
        for (int k = 0; k < 9; ++k) back[k / 3][k % 3] = axes[k % 3][k / 3];
        rotate(back, pilots);
        for (Index c = 0; c < 3; ++c)
            aggregate(pilots + c * plane, group_pixels, weight_for(logs / 3), c);
        return weight_for(logs / 3);
    }

    static constexpr Index offset(Index part, Index stride) {
        return part * lanes / group_side * stride + part * lanes % group_side;
    }

    // Stores a component's patches, less their mean, so far `apart`.
    NOINLINE void gather_centred(const View<const T, 3>& images, Index c, T* to, Index apart) {
        const Index stride = images.strides[1];
        Vector means[parts]{};
        for (Index k = 0; k < group_size; ++k) {
            const T* const first = images.at(c, down[k], across[k]);
            UNROLLED
            for (Index p = 0; p < parts; ++p)
                means[p] += Simd::load(first + offset(p, stride)) * (T(1) / group_size);
        }
        for (Index k = 0; k < group_size; ++k, to += apart) {
            const T* const first = images.at(c, down[k], across[k]);
            UNROLLED
            for (Index p = 0; p < parts; ++p)
                Simd::store(to + p * lanes, Simd::load(first + offset(p, stride)) - means[p]);
        }
    }

    static void copy(const T* from, Index from_apart, T* to, Index to_apart) {
        for (Index k = 0; k < group_size; ++k, from += from_apart, to += to_apart) {
            UNROLLED
            for (Index i = 0; i < group_pixels; i += lanes)
                Simd::store(to + i, Simd::load(from + i));
        }
    }

    static Matrix3 colour_products(const T* groups) {
        Vector sums[3][3]{};
        for (const T* at = groups; at < groups + group_size * group_pixels; at += lanes) {
            UNROLLED
            for (int a = 0; a < 3; ++a) {
                UNROLLED
                for (int b = 0; b <= a; ++b)
                    sums[a][b] += Simd::load(at + a * plane) * Simd::load(at + b * plane);
            }
        }
        Matrix3 products{};
        for (int a = 0; a < 3; ++a)
            for (int b = 0; b <= a; ++b) {
                for (Index lane = 0; lane < lanes; ++lane) products[a][b] += sums[a][b][lane];
                products[b][a] = products[a][b];
            }
        return products;
    }

    NOINLINE static void rotate(const Matrix3& axes, T* groups) {
        T m[3][3];
        for (int k = 0; k < 9; ++k) m[k / 3][k % 3] = axes[k / 3][k % 3];
        for (T* at = groups; at < groups + group_size * group_pixels; at += lanes) {
            const Vector x = Simd::load(at), y = Simd::load(at + plane),
                         z = Simd::load(at + 2 * plane);
            UNROLLED
            for (int a = 0; a < 3; ++a)
                Simd::store(at + a * plane, m[a][0] * x + m[a][1] * y + m[a][2] * z);
        }
    }

    NOINLINE void aggregate(const T* noise, Index apart, T weight, Index c) {
        const Index stride = job.sums.strides[1];
        for (Index k = 0; k < group_size; ++k, noise += apart) {
            T* const first = job.sums.at(c, down[k], across[k]);
            UNROLLED
            for (Index p = 0; p < parts; ++p) {
                T* const to = first + offset(p, stride);
                Simd::store(to, Simd::load(to) + weight * Simd::load(noise + p * lanes));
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
    GroupRidge<T> ridge(job);
    for (Index group = 0; group < job.corners.shape[0]; ++group) ridge.add(group);
    for (const Index plane : {0, 1}) spread_over_patches(job.sums, job.noisy.shape[0] + plane);
}

}  // namespace framelets::INSTRUCTION_SET
