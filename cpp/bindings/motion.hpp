// Python's entry to the kernels of optical flow. Every shape is checked before it is used.
#pragma once

#include "bindings/arrays.hpp"

namespace framelets {

template <class T>
Blocks<T> blocks_on(std::array<Index, 3> grid, const Array<T, 4>& array) {
    const auto blocks = view(array);
    require(blocks.shape == std::array{grid[0], grid[1], grid[2], block_pixels} &&
                (blocks.strides[2] == block_pixels || grid[2] == 1),
            "the blocks do not match");
    return blocks;
}

template <class T>
std::vector<Blocks<T>> blocks_on(std::array<Index, 3> grid,
                                 const std::vector<Array<T, 4>>& arrays) {
    std::vector<Blocks<T>> all;
    for (const auto& each : arrays) all.push_back(blocks_on(grid, each));
    return all;
}

template <class T>
void bind_motion(nb::module_& module) {
    module.def(
        "compare_blocks",
        [](Array<const T, 3> images, std::vector<Index> sources, Array<const T, 3> down,
           Array<const T, 3> across, Array<const T, 4> own, std::vector<Array<const T, 4>> probes,
           Array<T, 4> changes, Array<T, 4> means) {
            const auto grid = view(down).shape;
            const Comparison<T> job{view(images),
                                    view(down),
                                    view(across),
                                    sources.data(),
                                    blocks_on(grid, own),
                                    blocks_on(grid, probes),
                                    blocks_on(grid, changes),
                                    view(means)};
            require(job.across.shape == grid && Index(sources.size()) == grid[0] &&
                        job.means.shape ==
                            std::array{2 + Index(probes.size()), grid[0], grid[1], grid[2]},
                    "the shifts do not match");
            for (const Index source : sources)
                require(0 <= source && source < job.images.shape[0], "no such image");
            nb::gil_scoped_release released;
            kernels<T>().network.compare_blocks(job);
        },
        "images"_a.noconvert(), "sources"_a, "down"_a.noconvert(), "across"_a.noconvert(),
        "own"_a.noconvert(), "probes"_a.noconvert(), "changes"_a.noconvert(),
        "means"_a.noconvert());
    module.def(
        "blend_blocks",
        [](std::vector<Array<const T, 4>> terms, Array<const T, 4> weights, Array<T, 3> images) {
            const auto factors = view(weights);
            const auto to = view(images);
            const auto [frames, rows, columns, count] = factors.shape;
            const auto all = blocks_on({frames, rows, columns}, terms);
            require(Index(all.size()) == count &&
                        to.shape == std::array{frames, rows * block_side, columns * block_side},
                    "the weights do not match");
            nb::gil_scoped_release released;
            kernels<T>().network.blend_blocks(all, factors, to);
        },
        "terms"_a.noconvert(), "weights"_a.noconvert(), "images"_a.noconvert());
}

}  // namespace framelets
