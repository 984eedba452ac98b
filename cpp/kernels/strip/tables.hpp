// What a strip of a level is given. engine/fir/streaming.py describes the bank.
#pragma once

#include <utility>
#include <vector>

#include "kernels/view.hpp"

namespace framelets {

// The bank is a, and then pairs of a symmetric s and an antisymmetric t. Haar's filters make one
// more pair of a, which comes first. Fixed sizes let the compiler keep the sums in registers.
constexpr int half_taps = 5, bank_pairs = 3, bank_filters = 2 * bank_pairs - 1;

template <class T>
using HalfTaps = std::array<std::array<T, half_taps>, bank_filters>;  // From the centre outwards.

template <class T>
struct Shrinking {
    HalfTaps<T> taps;
    Index reach;  // Of the window. With none there are no parents either.
    bool hard;
    T strength;
    // Each band's factor to the units of its noise, and its parent's. The index has a digit for
    // each axis: the pair for the last axis, and then 2 * pair + (sign < 0) for each earlier one.
    std::vector<T> scales, parent_scales;
};

// The axes are (frame, plane, row, column). An image has planes of one row.
template <class T>
struct Strip {
    View<const T, 4> data;
    View<const T, 4> lowpass, removed;  // The next level's data, and what was taken from that.
    View<T, 4> result;                  // What is taken from the data, or else what is left.
    bool is_volume, subtracts;
    std::array<std::pair<Index, Index>, 4> box;  // In pairs of samples.
};

}  // namespace framelets
