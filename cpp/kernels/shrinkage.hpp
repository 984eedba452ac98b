// Shrinkage of coefficients, in place. The definitions are in restore/rules/.
// `Parts` is 1 for real coefficients and 2 for complex ones.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/interface.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// The next three move values between lanes. They use 16-byte vectors, because the shuffles
// that cross a wider vector's halves cost more than the arithmetic.

template <int Parts, class T>
void measure(const T* values, T scale, T* __restrict energies, Index count) {
    using Narrow = Simd<T, 16>;
    Index i = 0;
    if constexpr (Parts == 2)
        for (; i + Narrow::lanes <= count; i += Narrow::lanes) {
            const auto [re, im] =
                Narrow::unzip(Narrow::load(values + 2 * i) * scale,
                              Narrow::load(values + 2 * i + Narrow::lanes) * scale);
            Narrow::store(energies + i, re * re + im * im);
        }
    for (; i < count; ++i) {
        const T re = values[Parts * i] * scale, im = Parts == 2 ? values[2 * i + 1] * scale : 0;
        energies[i] = re * re + im * im;
    }
}

template <int Parts, class T>
void multiply(T* __restrict values, const T* gains, Index count) {
    using Narrow = Simd<T, 16>;
    Index i = 0;
    if constexpr (Parts == 2)
        for (; i + Narrow::lanes <= count; i += Narrow::lanes) {
            const auto gain = Narrow::load(gains + i);
            const auto [low, high] = Narrow::zip(gain, gain);
            T* pair = values + 2 * i;
            Narrow::store(pair, Narrow::load(pair) * low);
            Narrow::store(pair + Narrow::lanes, Narrow::load(pair + Narrow::lanes) * high);
        }
    for (i *= Parts; i < Parts * count; ++i) values[i] *= gains[i / Parts];
}

template <class T>
void repeat_each(const T* from, Index available, Index times, T* __restrict to, Index count) {
    using Narrow = Simd<T, 16>;
    Index i = 0;
    if (times == 2)
        for (; i + 2 * Narrow::lanes <= std::min(count, 2 * available); i += 2 * Narrow::lanes) {
            const auto once = Narrow::load(from + i / 2);
            const auto [low, high] = Narrow::zip(once, once);
            Narrow::store(to + i, low);
            Narrow::store(to + i + Narrow::lanes, high);
        }
    for (; i < count; ++i) to[i] = from[std::min(i / times, available - 1)];
}

template <int Parts, class T>
void threshold(T* values, Index count, T limit, bool hard) {
    if (limit == 0) return;
    constexpr Index chunk = 512;
    T gains[chunk];
    for (Index done = 0; done < count; done += chunk) {
        const Index size = std::min(chunk, count - done);
        measure<Parts>(values + Parts * done, 1 / limit, gains, size);
        for (Index i = 0; i < size; ++i) {
            const T kept = hard ? T(1) : 1 - 1 / std::sqrt(gains[i]);
            gains[i] = gains[i] > 1 ? kept : T(0);
        }
        multiply<Parts>(values + Parts * done, gains, size);
    }
}

// Where index i lands on an axis of length n that wraps round or is mirrored.
inline Index inside(Index i, Index n, bool periodic) {
    if (0 <= i && i < n) return i;
    if (-n <= i && i < 0) return periodic ? i + n : -1 - i;  // The usual cases spare a division.
    if (n <= i && i < 2 * n) return periodic ? i - n : 2 * n - 1 - i;
    const Index period = periodic ? n : 2 * n;
    i = (i % period + period) % period;
    return i < n ? i : period - 1 - i;
}

// Summed afresh at each position: a running sum would carry a bright spot's rounding error on.
template <Index Terms, class T>
void add_rows(const T* const* rows, T* __restrict sum, Index count, bool first) {
    std::array<const T*, Terms> row;
    std::copy_n(rows, Terms, row.begin());
    const auto total = [&](Index i) {
        T result = row[0][i];
        for (Index term = 1; term < Terms; ++term) result += row[term][i];
        return result;
    };
    if (first) {
        for (Index i = 0; i < count; ++i) sum[i] = total(i);
    } else {
        for (Index i = 0; i < count; ++i) sum[i] += total(i);
    }
}

template <class T>
void sum_rows(const T* const* rows, Index terms, T* sum, Index count) {
    Index done = 0;
    for (; done + 7 <= terms; done += 7) add_rows<7>(rows + done, sum, count, done == 0);
    for (; done + 3 <= terms; done += 3) add_rows<3>(rows + done, sum, count, done == 0);
    for (; done < terms; ++done) add_rows<1>(rows + done, sum, count, done == 0);
}

// band: (plane, row, Parts * column). parent holds energies, and may be null.
// energies, unless null, receives those of the planes inside the halo.
template <int Parts, class T>
void bivariate(View<T, 3> band, T scale, T strength, View<const T, 3> parent, T* energies,
               const Neighbourhood& around) {
    const Index planes = band.shape[0], rows = band.shape[1], columns = band.shape[2] / Parts;
    const Index area = rows * columns;
    const auto [plane_reach, row_reach, reach] = around.reach;
    const T per_neighbour = T(1) / ((2 * plane_reach + 1) * (2 * row_reach + 1) * (2 * reach + 1));

    const Index apron = round_up(reach, 16);
    const auto memory = scratch<T>((planes + 1) * area + 3 * columns + 2 * apron);
    T* const energy = memory.get();
    T* const plane_sum = energy + planes * area;
    T* const line = plane_sum + area + apron;
    T* const gain = line + columns + apron;
    T* const parent_line = gain + columns;
    std::fill_n(parent_line, columns, T(0));
    std::vector<const T*> terms(2 * std::max({plane_reach, row_reach, reach}) + 1);
    const T* repeated = nullptr;

    Index measured = 0;
    for (Index p = around.halo; p < planes - around.halo; ++p) {
        // Measuring just ahead of shrinking reads each plane while it is in the cache.
        const Index needed = p < plane_reach ? planes : std::min(p + plane_reach + 1, planes);
        for (; measured < needed; ++measured)
            for (Index r = 0; r < rows; ++r)
                measure<Parts>(band.at(measured, r), scale, energy + measured * area + r * columns,
                               columns);
        if (energies) std::copy_n(energy + p * area, area, energies + (p - around.halo) * area);

        for (Index d = -plane_reach; d <= plane_reach; ++d)
            terms[d + plane_reach] = energy + inside(p + d, planes, around.periodic) * area;
        sum_rows(terms.data(), 2 * plane_reach + 1, rows > 1 || row_reach ? plane_sum : line, area);

        for (Index r = 0; r < rows; ++r) {
            if (rows > 1 || row_reach) {
                for (Index d = -row_reach; d <= row_reach; ++d)
                    terms[d + row_reach] =
                        plane_sum + inside(r + d, rows, around.periodic) * columns;
                sum_rows(terms.data(), 2 * row_reach + 1, line, columns);
            }
            for (Index d = 1; d <= reach; ++d) {
                line[-d] = line[inside(-d, columns, around.periodic)];
                line[columns - 1 + d] = line[inside(columns - 1 + d, columns, around.periodic)];
            }
            for (Index d = -reach; d <= reach; ++d) terms[d + reach] = line + d;
            sum_rows(terms.data(), 2 * reach + 1, gain, columns);

            if (parent.data) {
                const Index ratio = around.parent_ratio;
                const Index plane = (around.first_plane + p - around.halo) / ratio;
                const T* above = parent.at(std::min(plane, parent.shape[0] - 1),
                                           std::min(r / ratio, parent.shape[1] - 1));
                if (above != repeated)
                    repeat_each(above, parent.shape[2], ratio, parent_line, columns);
                repeated = above;
            }

            const T* own = energy + p * area + r * columns;
            for (Index c = 0; c < columns; ++c) {
                const T joint = (gain[c] * per_neighbour - 1) * (own[c] + parent_line[c]);
                gain[c] = joint > strength * strength ? 1 - strength / std::sqrt(joint) : T(0);
            }
            multiply<Parts>(band.at(p, r), gain, columns);
        }
    }
}

template <class T, std::size_t Rank>
View<T, Rank - 1> item(const View<T, Rank>& stack, Index index) {
    View<T, Rank - 1> result{stack.at(index), {}, {}};
    std::copy_n(stack.shape.begin() + 1, Rank - 1, result.shape.begin());
    std::copy_n(stack.strides.begin() + 1, Rank - 1, result.strides.begin());
    return result;
}

template <class T>
void threshold_bands(View<T, 2> bands, int parts, const double* limits, bool hard) {
    const auto kernel = parts == 1 ? threshold<1, T> : threshold<2, T>;
    for (Index k = 0; k < bands.shape[0]; ++k)
        kernel(bands.at(k), bands.shape[1] / parts, T(limits[k]), hard);
}

template <class T>
void bivariate_bands(View<T, 4> bands, int parts, const double* noise, T strength,
                     View<const T, 4> parents, const Index* parent_of, View<T, 4> energies,
                     const Neighbourhood& around) {
    const auto kernel = parts == 1 ? bivariate<1, T> : bivariate<2, T>;
    for (Index k = 0; k < bands.shape[0]; ++k) {
        const auto parent = parent_of[k] < 0 ? View<const T, 3>{} : item(parents, parent_of[k]);
        kernel(item(bands, k), T(1 / noise[k]), strength, parent,
               energies.data ? energies.at(k) : nullptr, around);
    }
}

}  // namespace framelets::INSTRUCTION_SET
