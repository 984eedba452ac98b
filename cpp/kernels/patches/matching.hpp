// Block matching. The definition is in restore/rules/non_local/matching.py.
#pragma once

#include <cstring>
#include <limits>
#include <type_traits>

#include "kernels/patches/tables.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

constexpr Index search_area = search_side * search_side;

// Stores the squared distances of a quarter of a patch from those at each offset, or `adds` them.
// `window` is the first pixel of the first of those.
template <class T>
void quarter_distances(const T* window, Index stride, bool adds, T* to) {
    using Simd = Wide<T>;
    using Vector = typename Simd::Vector;
    constexpr Index vectors = std::min<Index>(search_side / Simd::lanes, 6);
    const T* const own = window + search_reach * (stride + 1);
    for (Index down = 0; down < search_side; ++down)
        for (Index across = 0; across < search_side; across += vectors * Simd::lanes) {
            T* const at = to + down * search_side + across;
            Vector sums[vectors];
            UNROLLED
            for (Index v = 0; v < vectors; ++v)
                sums[v] = adds ? Simd::load(at + v * Simd::lanes) : Vector{};
            for (Index i = 0; i < grid_step; ++i) {
                const T* const row = window + (down + i) * stride + across;
                UNROLLED
                for (Index j = 0; j < grid_step; ++j) {
                    UNROLLED
                    for (Index v = 0; v < vectors; ++v) {
                        const Vector gap =
                            own[i * stride + j] - Simd::load(row + j + v * Simd::lanes);
                        sums[v] += gap * gap;
                    }
                }
            }
            UNROLLED
            for (Index v = 0; v < vectors; ++v) Simd::store(at + v * Simd::lanes, sums[v]);
        }
}

// Finds the offsets of the least distances. Of equal ones, the earlier come first.
template <class T>
class Nearest {
    // The bits of floats that are not negative have the same order as their values.
    using Bits = std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>;
    using Ints = Wide<Bits>;

   public:
    const std::int32_t* among(const std::array<const T*, 4>& quarters) {
        for (Index i = 0; i < search_area; i += Ints::lanes) {
            const auto part = [&](int k) { return Wide<T>::load(quarters[k] + i); };
            const auto sum = (part(0) + part(1)) + (part(2) + part(3));
            Ints::store(keys + i, (typename Ints::Vector)sum & greatest);
        }
        keys[search_reach * (search_side + 1)] = -1;  // The reference itself.
        Bits low = 0, high = greatest, limit = 0;     // Too few are under low, and enough at high.
        for (; low < high;) {
            limit = low + (high - low) / 2;
            const Index count = count_up_to(limit);
            if (count == group_size) return gather(limit, 0);
            count < group_size ? low = limit + 1 : high = limit;
        }
        return gather(high - 1, group_size - count_up_to(high - 1));
    }

   private:
    static constexpr Bits greatest = std::numeric_limits<Bits>::max();
    alignas(64) Bits keys[search_area];
    std::int32_t found[group_size + 1];

    Index count_up_to(Bits limit) const {
        typename Ints::Vector counts[4]{};
        for (Index i = 0; i < search_area; i += 4 * Ints::lanes) {
            UNROLLED
            for (int k = 0; k < 4; ++k) counts[k] += Ints::load(keys + i + k * Ints::lanes) > limit;
        }
        const auto minus_greater = (counts[0] + counts[1]) + (counts[2] + counts[3]);
        Index count = search_area;
        for (Index lane = 0; lane < Ints::lanes; ++lane) count += minus_greater[lane];
        return count;
    }

    // Takes the keys up to a limit, and so many `ties` of those that are one over it.
    const std::int32_t* gather(Bits limit, Index ties) {
        for (Index i = 0; ties > 0; ++i)
            if (keys[i] == limit + 1) --keys[i], --ties;
        Index count = 0;
#pragma GCC unroll 8
        for (std::int32_t i = 0; i < search_area; ++i) found[count] = i, count += keys[i] <= limit;
        return found;
    }
};

// The guides have a margin of `search_reach` all round, which the corners do not count.
template <class T>
void match_patches(const std::vector<View<const T, 2>>& guides, Corners corners) {
    const auto quarters_along = [&](int axis) {
        return (guides[0].shape[axis] - search_side) / grid_step;
    };
    const Index rows = quarters_along(0), columns = quarters_along(1), in_row = columns / 2;
    const auto memory = scratch<T>(2 * rows * search_area);  // For two columns of quarters.
    const auto quarter = [&](Index i, Index j) {
        return memory.get() + (j % 2 * rows + i) * search_area;
    };
    Nearest<T> nearest;
    for (Index j = 0; j < columns; ++j)
        for (Index i = 0; i < rows; ++i) {
            for (const auto& each : guides)
                quarter_distances(each.at(grid_step * i, grid_step * j), each.strides[0],
                                  &each != guides.data(), quarter(i, j));
            if (i == 0 || j == 0) continue;
            // The references lie as a chessboard's black squares, but for a last one moved left.
            for (Index place = j - 1; place < (j + 1 < columns ? j : 2 * in_row); ++place) {
                if (place % 2 != (i - 1) % 2) continue;
                const std::int32_t* offsets = nearest.among(
                    {quarter(i - 1, j - 1), quarter(i - 1, j), quarter(i, j - 1), quarter(i, j)});
                const Index group = (i - 1) * in_row + place / 2;
                for (Index k = 0; k < group_size; ++k) {
                    corners.at(group, 0)[k] =
                        grid_step * (i - 1) + offsets[k] / search_side - search_reach;
                    corners.at(group, 1)[k] =
                        grid_step * (j - 1) + offsets[k] % search_side - search_reach;
                }
            }
        }
}

}  // namespace framelets::INSTRUCTION_SET
