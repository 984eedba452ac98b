// Block matching. The definition is in restore/rules/non_local/matching.py.
#pragma once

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
    constexpr Index vectors = std::min<Index>(search_side / Simd::lanes, 8);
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

// Finds the offsets of the least distances. They are numbered down each column of the window in
// turn, and of equal distances the earlier are taken.
template <class T>
class Nearest {
    // The bits of floats that are not negative have the same order as their values.
    using Bits = std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>;
    using Ints = Wide<Bits>;
    using Keys = typename Ints::Vector;
    static constexpr Index lanes = Ints::lanes, buckets = 2 * group_size, half = search_side / 2;
    static constexpr Bits greatest = std::numeric_limits<Bits>::max();

   public:
    const std::int32_t* among(const std::array<const T*, 4>& quarters) {
        const auto infinity = typename Wide<T>::Vector{} + std::numeric_limits<T>::infinity();
        for (Index i = 0; i < search_area; i += lanes) {
            const auto part = [&](int k) { return Wide<T>::load(quarters[k] + i); };
            const auto sum = (part(0) + part(1)) + (part(2) + part(3));
            Ints::store(keys + i, (Keys)(sum < infinity ? sum : infinity));  // No NaN is left.
        }
        keys[search_reach * (search_side + 1)] = -1;  // The reference itself.
        // The least keys of some buckets give a limit that few others are under.
        for (Index i = 0; i < buckets; i += lanes) {
            Keys least = Ints::load(keys + i);
            for (Index k = i + buckets; k < search_area; k += buckets)
                least = Ints::load(keys + k) < least ? Ints::load(keys + k) : least;
            Ints::store(few + i, least);
        }
        const Index count = shortlist(limit_for_group(buckets));
        const Bits limit = limit_for_group(count);
        Index ties = group_size - count_up_to(limit - 1, count), taken = 0;
        for (Index i = 0; i < count; ++i) {
            offsets[taken] = offsets[i];
            taken += (few[i] < limit) | ((few[i] == limit) & (ties > 0));
            ties -= few[i] == limit;
        }
        return offsets;
    }

   private:
    alignas(64) Bits keys[search_area], few[search_area + lanes];
    std::int32_t offsets[search_area];

    Index count_up_to(Bits limit, Index length) const {
        Keys counts{};
        for (Index i = 0; i < length; i += lanes) counts -= Ints::load(few + i) <= limit;
        Bits count = 0;
        for (Index lane = 0; lane < lanes; ++lane) count += counts[lane];
        return count;
    }

    // Returns a key that a group of the `few` are not over, or else the least that more are not.
    Bits limit_for_group(Index length) const {
        Bits low = 0, high = greatest - 1;
        while (low < high) {
            const Bits limit = low + (high - low) / 2;
            const Index count = count_up_to(limit, length);
            if (count == group_size) return limit;
            low = count < group_size ? limit + 1 : low, high = count < group_size ? high : limit;
        }
        return high;
    }

    // Puts the keys up to a limit into `few`, with their `offsets`. Returns their number.
    Index shortlist(Bits limit) {
        using Masks = Wide<std::make_unsigned_t<Bits>>;
        std::make_unsigned_t<Bits> masks[2][search_side];  // For each half of each column.
        for (Index part = 0; part < 2; ++part)
            for (Index across = 0; across < search_side; across += lanes) {
                const Bits* const column = keys + part * half * search_side + across;
                typename Masks::Vector mask{};
                for (Index down = half - 1; down >= 0; --down)
                    mask += mask - (typename Masks::Vector)(
                                       Ints::load(column + down * search_side) <= limit);
                Masks::store(masks[part] + across, mask);
            }
        Index count = 0;
        for (int across = 0; across < search_side; ++across)
            for (auto mask = masks[0][across] | std::uint64_t(masks[1][across]) << half; mask;
                 mask &= mask - 1, ++count) {
                const int down = __builtin_ctzll(mask);
                few[count] = keys[down * search_side + across];
                offsets[count] = across * search_side + down;
            }
        std::fill_n(few + count, lanes, greatest);
        return count;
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
    const auto nearest = std::make_unique<Nearest<T>>();  // It is large for a thread's stack.
    for (Index j = 0; j < columns; ++j)
        for (Index i = 0; i < rows; ++i) {
            for (const auto& each : guides)
                quarter_distances(each.at(grid_step * i, grid_step * j), each.strides[0],
                                  &each != guides.data(), quarter(i, j));
            if (i == 0 || j == 0) continue;
            // The references lie as a chessboard's black squares, but for a last one moved left.
            for (Index place = j - 1; place < (j + 1 < columns ? j : 2 * in_row); ++place) {
                if (place % 2 != (i - 1) % 2) continue;
                const std::int32_t* offsets = nearest->among(
                    {quarter(i - 1, j - 1), quarter(i - 1, j), quarter(i, j - 1), quarter(i, j)});
                const Index group = (i - 1) * in_row + place / 2;
                for (Index k = 0; k < group_size; ++k) {
                    corners.at(group, 0)[k] =
                        grid_step * (i - 1) + offsets[k] % search_side - search_reach;
                    corners.at(group, 1)[k] =
                        grid_step * (j - 1) + offsets[k] / search_side - search_reach;
                }
            }
        }
}

}  // namespace framelets::INSTRUCTION_SET
