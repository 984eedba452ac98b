// Python's entry to the first and last layers of the network for raw mosaics.
#pragma once

#include "bindings/network.hpp"

namespace framelets {

// Returns the colours of a mosaic that has 2 x 2 pixels for each point of `grid`.
inline Colours colours_for(const Array<const std::int8_t, 3>& array, std::array<Index, 3> mosaic,
                           std::array<Index, 3> grid) {
    const auto colours = view(array);
    require(colours.shape == mosaic && mosaic == std::array{grid[0], 2 * grid[1], 2 * grid[2]},
            "the mosaic does not match its colours or its cells");
    return colours;
}

template <class T>
void bind_mosaics(nb::module_& module) {
    module.def(
        "colour_means",
        [](Array<const T, 3> mosaic, Array<const std::int8_t, 3> colours, Array<T, 3> detail,
           Array<T, 4> means, Index workers) {
            const auto from = view(mosaic);
            const auto rest = view(detail);
            const auto to = view(means);
            const auto [count, frames, rows, columns] = to.shape;
            const auto own = colours_for(colours, from.shape, {frames, rows, columns});
            require(count == 3 && rest.shape == from.shape, "the results do not match the mosaic");
            share_rows({frames, rows, columns, count}, workers, [&](Range some) {
                kernels<T>().network.colour_means(from, own, rest, to, some);
            });
        },
        "mosaic"_a.noconvert(), "colours"_a.noconvert(), "detail"_a.noconvert(),
        "means"_a.noconvert(), "workers"_a);
    module.def(
        "read_mosaic",
        [](Array<const T, 3> detail, Array<const std::int8_t, 3> colours, Array<const T, 2> layer,
           Array<T, 4> map, Index workers) {
            const auto from = view(detail);
            const auto to = map_view(map);
            const auto [frames, rows, columns, width] = to.shape;
            const auto own = colours_for(colours, from.shape, {frames, rows, columns});
            const T* weights = layer_data(layer, 4 * mosaic_images, width);
            share_rows(to.shape, workers, [&](Range some) {
                kernels<T>().network.read_mosaic(from, own, weights, to, some);
            });
        },
        "detail"_a.noconvert(), "colours"_a.noconvert(), "layer"_a.noconvert(),
        "feature_map"_a.noconvert(), "workers"_a);
    module.def(
        "write_mosaic",
        [](Array<const T, 4> map, Array<const T, 2> layer, Array<const T, 3> detail,
           Array<const std::int8_t, 3> colours, Array<T, 3> noise, Index workers) {
            const auto from = map_view(map);
            const auto rest = view(detail);
            const auto to = view(noise);
            const auto [frames, rows, columns, width] = from.shape;
            const auto own = colours_for(colours, rest.shape, {frames, rows, columns});
            require(to.shape == rest.shape, "the results do not match the mosaic");
            const T* weights = layer_data(layer, width, mosaic_outputs);
            share_rows(from.shape, workers, [&](Range some) {
                kernels<T>().network.write_mosaic(from, weights, rest, own, to, some);
            });
        },
        "feature_map"_a.noconvert(), "layer"_a.noconvert(), "detail"_a.noconvert(),
        "colours"_a.noconvert(), "noise"_a.noconvert(), "workers"_a);
}

}  // namespace framelets
