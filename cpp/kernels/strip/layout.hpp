// Which positions a strip computes, and where it keeps them.
#pragma once

#include <algorithm>

#include "kernels/shrinkage.hpp"
#include "kernels/strip/filters.hpp"

namespace framelets::INSTRUCTION_SET {

// An odd length is first padded by a copy of its last sample but two.
inline Index sample_at(Index index, Index length) {
    index = inside(index, round_up(length, 2), false);
    return index < length ? index : std::max<Index>(length - 3, 0);
}

template <class T>
struct StripLayout {
    using Vector = typename Wide<T>::Vector;
    using Samples = Panels<Vector, 2>;
    static constexpr Index lanes = Wide<T>::lanes;
    static constexpr int bands = 2 * bank_pairs;
    // How many panels the windows run ahead of the shrinkage, at the most.
    static constexpr Index most_lag = (3 + lanes - 1) / lanes;

    // The analysis of this level, or of the parents'.
    struct Tree {
        std::array<Range, 3> known{};
        Index panels = 0;
        std::array<Samples, bank_pairs> by_columns{};
        std::array<Samples, bands> by_rows{};
    };

    // For each axis: the last stored position, those to synthesise, and the stored ones they read.
    std::array<Index, 3> last{};
    std::array<Range, 3> wanted{}, kept{};
    Tree own, parent;
    Panels<Vector, 2 * bands> values, cells;
    Panels<Vector, bands> energies, plane_sums, parent_energies;
    Panels<Vector, bands * (2 * most_lag + 1)> window_sums;
    T* lines;  // Rows of real numbers, `pitch` apart and with room at both ends.
    Index pitch, used = 0;

    // With no memory, this only counts the vectors that it needs.
    StripLayout(const Strip<T>& strip, Index reach, Vector* memory) : memory(memory) {
        for (int axis = 0; axis < 3; ++axis) {
            wanted[axis] = {strip.box[axis + 1].first, strip.box[axis + 1].second};
            last[axis] = axis == 1 && !strip.is_volume ? 0 : (strip.data.shape[axis + 1] + 1) / 2;
            const Range read = StripFilters<T>::read_by(wanted[axis]);
            kept[axis] = stored(axis, read);
            Range& known = own.known[axis] = stored(axis, widened(read, reach));
            if (axis == 2)
                known.start -= known.start % 2;  // So a parent's children are neighbours.
            parent.known[axis] = {known.start / 2, (known.stop + 1) / 2};
        }
        place_tree(own, strip.is_volume);
        if (reach) place_tree(parent, strip.is_volume);
        const Range planes = own.known[0], rows = own.known[1];
        place(values, most_lag + 1, rows, planes);
        place(energies, most_lag + 1, rows, widened(planes, reach));
        place(plane_sums, strip.is_volume, widened(rows, reach), kept[0]);
        place(parent_energies, 2, parent.known[1], parent.known[0]);
        const Index longest = std::max(wanted[0].size(), wanted[1].size());
        place(cells, 1, {0, 1}, StripFilters<T>::read_by({0, longest}));
        place(window_sums, reach > 0, kept[1], kept[0]);
        const Index margin = round_up(half_taps + 3, lanes) / lanes + 1;
        pitch = (own.panels + 2 * margin) * lanes;
        lines = memory ? reinterpret_cast<T*>(memory + used + margin) : nullptr;
        used += (bands + 2) * pitch / lanes;
        // Lanes past the ends are computed and dropped. They must not be slow denormal numbers.
        if (memory) std::fill(window_sums.data, memory + used, Vector{});
    }

   private:
    Vector* const memory;

    static Range widened(Range range, Index by) { return {range.start - by, range.stop + by}; }
    Range stored(int axis, Range range) const {
        return {std::max<Index>(range.start, 0), std::min(range.stop, last[axis] + 1)};
    }

    template <int Count>
    void place(Panels<Vector, Count>& array, Index panels, Range rows, Range planes) {
        array = {memory ? memory + used : nullptr, planes, rows};
        used += panels * array.panel_stride();
    }

    void place_tree(Tree& tree, bool is_volume) {
        // Haar's filters read one position earlier.
        const auto samples = [&](int axis) {
            return Range{2 * tree.known[axis].start - half_taps - 1,
                         2 * tree.known[axis].stop + half_taps - 1};
        };
        tree.panels = round_up(tree.known[2].size(), lanes) / lanes;
        for (Samples& each : tree.by_columns)
            place(each, tree.panels, is_volume ? samples(1) : Range{0, 1}, samples(0));
        for (Samples& each : tree.by_rows)
            place(each, is_volume * tree.panels, tree.known[1], samples(0));
    }
};

}  // namespace framelets::INSTRUCTION_SET
