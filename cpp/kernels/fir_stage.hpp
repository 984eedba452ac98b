// The tables of a stage of the FIR engine. engine/fir/layout.py explains lane, slot and position.
#pragma once

#include <algorithm>
#include <vector>

#include "simd/memory.hpp"

namespace framelets {

template <class T>
struct Term {
    Index row;
    T weights[2];
};

// Two outputs that share most of their input rows, which are then loaded once for both.
template <class T>
struct OutputPair {
    Index outputs[2];  // The second may be -1.
    std::vector<Term<T>> both, only[2];
};

// weights: (output, row). Pairs each output with the one that has most rows in common.
template <class T>
std::vector<OutputPair<T>> pair_outputs(const double* weights, Index outputs, Index rows) {
    std::vector<OutputPair<T>> pairs;
    std::vector<bool> taken(outputs);
    for (Index a = 0; a < outputs; ++a) {
        if (taken[a]) continue;
        Index b = -1, most = -1;
        for (Index other = a + 1; other < outputs; ++other) {
            Index common = 0;
            for (Index r = 0; r < rows; ++r)
                common += weights[a * rows + r] && weights[other * rows + r];
            if (!taken[other] && common > most) b = other, most = common;
        }
        if (b >= 0) taken[b] = true;
        OutputPair<T> pair{{a, b}, {}, {}};
        for (Index r = 0; r < rows; ++r) {
            const T first = T(weights[a * rows + r]), second = b < 0 ? 0 : T(weights[b * rows + r]);
            if (first || second)
                (first && second ? pair.both : pair.only[!first]).push_back({r, {first, second}});
        }
        pairs.push_back(std::move(pair));
    }
    return pairs;
}

// One row of a sparse matrix.
template <class T>
struct Mixture {
    std::vector<std::pair<Index, T>> terms;
    bool borrows = false;  // The sum is its one term, whose row it may use in place.
};

// Lane `lane` at position `at`, outside the data, gains weight * (lane `from_lane` at `from`).
template <class T>
struct Copy {
    Index at, lane, from, from_lane;
    T weight;
};

template <class T>
struct Pass {
    Index inputs, outputs, first, span;  // Output n reads positions n + first + [0, span).
    Index whole;                         // Positions [0, whole) lie wholly in the data.
    std::vector<OutputPair<T>> pairs;
    std::vector<Copy<T>> extension;  // In the order of `from`.

    bool outside(Index position) const { return position < 0 || position >= whole; }
};

// The slots that interleave along the last axis of one array.
struct SlotGroup {
    Index array, band, first_slot;
    std::vector<Index> periods, phases;
};

template <class T>
struct Side {
    std::vector<SlotGroup> groups;
    std::vector<Mixture<T>>
        mixtures;  // Of slots for each input lane; of lanes for each output slot.
    Index slots = 0;
};

template <class T>
struct Stage {
    std::vector<Pass<T>> passes;
    Side<T> source, target;
};

// An array with the axes (band, batch, ...).
template <class T>
struct Stored {
    T* data;
    std::vector<Index> shape, strides;

    // A group's line at a position of all axes but the last; null if that is past the end.
    T* line(const SlotGroup& group, Index batch, const std::vector<Index>& position) const {
        Index offset = group.band * strides[0] + batch * strides[1];
        for (std::size_t axis = 0; axis < group.phases.size(); ++axis) {
            const Index index = position[axis] * group.periods[axis] + group.phases[axis];
            if (index >= shape[axis + 2]) return nullptr;
            offset += index * strides[axis + 2];
        }
        return data + offset;
    }
    // How many values a line has at these positions.
    Index values(Index period, Index first, Index count) const {
        return std::clamp<Index>(shape.back() - first * period, 0, count * period);
    }
};

struct Range {
    Index start, stop;
    Index size() const { return stop - start; }
};

}  // namespace framelets
