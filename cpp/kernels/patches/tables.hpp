// What the kernels for groups of similar patches are given.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/view.hpp"

namespace framelets {

// A group has so many square patches. The reference patches start on a grid of half their side.
constexpr Index group_size = 64, group_side = 8, group_pixels = group_side * group_side;
constexpr Index grid_step = group_side / 2;
// A match lies from `search_reach` before its reference to one less after it, each way.
constexpr Index search_reach = 32, search_side = 2 * search_reach;

// The axes are (group, row or column, patch).
using Corners = View<std::int32_t, 3>;

template <class T>
struct Ridge {
    View<const T, 3> noisy, pilot;  // Of one component, or of three.
    View<const std::int32_t, 3> corners;
    // For each component, the expected product of two patches' noise, by their offset.
    View<const T, 3> covariances;
    T loading;        // The factor on the diagonal that keeps a rounded matrix positive definite.
    View<T, 3> sums;  // Of each component's weighted noise, of the weights and of ones.
};

template <class T>
struct PatchKernels {
    void (*match_patches)(const std::vector<View<const T, 2>>& guides, Corners);
    void (*ridge_groups)(const Ridge<T>&);
};

}  // namespace framelets
