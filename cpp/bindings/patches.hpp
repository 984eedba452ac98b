// Python's entry to the kernels for groups of patches. Every shape and corner is checked.
#pragma once

#include "bindings/arrays.hpp"

namespace framelets {

template <class T>
void bind_patches(nb::module_& module) {
    module.def(
        "match_patches",
        [](const std::vector<Array<const T, 2>>& arrays, Array<std::int32_t, 3> corners) {
            require(!arrays.empty(), "there are no guides");
            std::vector<View<const T, 2>> guides;
            for (const auto& each : arrays) {
                guides.push_back(view(each));
                require(guides.back().shape == guides[0].shape, "the guides do not match");
            }
            const Index rows = (guides[0].shape[0] - search_side) / grid_step - 1;
            const Index in_row = (guides[0].shape[1] - search_side) / group_side;
            const auto to = view(corners);
            require(rows > 0 && to.shape == std::array{rows * in_row, Index(2), group_size},
                    "the corners do not match the guides");
            nb::gil_scoped_release released;
            kernels<T>().patches.match_patches(guides, to);
        },
        "guides"_a.noconvert(), "corners"_a.noconvert());
    module.def(
        "ridge_groups",
        [](Array<const T, 3> noisy, Array<const T, 3> pilot, Array<const std::int32_t, 3> corners,
           Array<const T, 3> covariances, T loading, Array<T, 3> sums) {
            const Ridge<T> job{view(noisy),       view(pilot), view(corners),
                               view(covariances), loading,     view(sums)};
            const auto [count, rows, columns] = job.noisy.shape;
            const auto [tables, lags, sideways] = job.covariances.shape;
            require((count == 1 || count == 3) && job.pilot.shape == job.noisy.shape &&
                        job.sums.shape == std::array{count + 2, rows, columns} &&
                        job.corners.shape[1] == 2 && job.corners.shape[2] == group_size &&
                        tables == count && lags % 2 && sideways % 2 &&
                        (lags == 1 || job.covariances.strides[1] == sideways),
                    "the arrays do not match");
            nb::gil_scoped_release released;
            for (Index group = 0; group < job.corners.shape[0]; ++group)
                for (const int axis : {0, 1}) {
                    const std::int32_t* first = job.corners.at(group, axis);
                    const Index last = job.noisy.shape[1 + axis] - group_side;
                    const auto is_inside = [=](Index at) { return 0 <= at && at <= last; };
                    require(std::all_of(first, first + group_size, is_inside),
                            "a patch is outside the image");
                }
            kernels<T>().patches.ridge_groups(job);
        },
        "noisy"_a.noconvert(), "pilot"_a.noconvert(), "corners"_a.noconvert(),
        "covariances"_a.noconvert(), "loading"_a, "sums"_a.noconvert());
}

}  // namespace framelets
