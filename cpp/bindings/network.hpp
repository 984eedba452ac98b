// Python's entry to the layers of a network. Every shape is checked before it is used.
#pragma once

#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include "bindings/arrays.hpp"

namespace framelets {

using TapTable = HalfTaps<double>;

// taps, parts, precisions
template <class T>
using BandArrays =
    std::tuple<TapTable, std::vector<Array<const T, 3>>, std::array<double, level_bands>>;

// Shares a map's rows among the workers, without the GIL. A task has at least so many points.
template <class RangeWork>
void share_rows(std::array<Index, 4> map, Index workers, const RangeWork& work) {
    constexpr Index min_points = 512;
    nb::gil_scoped_release released;
    share_range(map[1], (min_points - 1) / (map[0] * map[2]) + 1, workers, work);
}

template <class T>
View<T, 4> rows_of(View<T, 4> map, Range rows) {
    map.data = map.at(0, rows.start), map.shape[1] = rows.size();
    return map;
}

template <class T>
View<T, 4> map_view(const Array<T, 4>& array) {
    const auto map = view(array);
    require(map.shape[3] % channel_group == 0 && map.shape[3] <= most_channels &&
                (map.strides[2] == map.shape[3] || map.shape[2] == 1),
            "a feature map's points must follow one another, and have a fit number of channels");
    return map;
}

template <class T>
const T* layer_data(const Array<const T, 2>& array, Index inputs, Index outputs) {
    const auto layer = view(array);
    require(layer.shape == std::array{1 + inputs, outputs} && layer.strides[0] == outputs &&
                outputs % channel_group == 0,
            "the layer does not match");
    return layer.data;
}

inline void check_grid(std::array<Index, 3> image, std::array<Index, 4> map) {
    require(map[0] == image[0] && map[1] == (image[1] + 1) / 2 && map[2] == (image[2] + 1) / 2,
            "the feature map does not match the images");
}

template <class T>
Images<T> images_for(const std::vector<Array<T, 3>>& arrays, std::array<Index, 4> map) {
    require(!arrays.empty(), "there are no images");
    Images<T> images;
    for (const auto& each : arrays) {
        check_grid(images.emplace_back(view(each)).shape, map);
        require(images.back().shape == images[0].shape, "the images do not match");
    }
    return images;
}

template <class T>
HalfTaps<T> taps_from(const TapTable& table) {
    HalfTaps<T> taps;
    for (int f = 0; f < bank_filters; ++f)
        std::copy_n(table[f].begin(), half_taps, taps[f].begin());
    return taps;
}

template <class T>
BandsOf<T> bands_for(const BandArrays<T>& arrays, std::array<Index, 4> map) {
    const auto& [taps, parts, precisions] = arrays;
    require(parts.size() <= 2, "there are too many images");
    BandsOf<T> bands{taps_from<T>(taps), images_for(parts, map), {}};
    std::copy_n(precisions.begin(), level_bands, bands.precisions.begin());
    return bands;
}

inline void check_half_done(std::array<Index, 3> image, std::array<Index, 4> half_done) {
    require(half_done ==
                std::array{image[0], (image[1] + 3) / 2, half_done_lanes, round_up(image[2], 16)},
            "the half-done rows do not match the image");
}

template <class T>
void bind_network(nb::module_& module) {
    module.def(
        "convolve",
        [](Array<const T, 4> source, Array<const T, 2> layer, bool adds, Array<T, 4> target,
           Index workers) {
            auto from = map_view(source);
            const auto to = map_view(target);
            // A stack's slices come with one more at each end.
            const Index beside = from.shape[0] == to.shape[0] + 2 ? from.strides[0] : 0;
            if (beside) from.data += beside, from.shape[0] -= 2;
            const auto [frames, height, columns, width] = from.shape;
            require(to.shape == from.shape, "the feature maps do not match");
            const T* bias = layer_data(layer, patch_points * width, width);
            const Index squares = frames * squares_along(height) * squares_along(columns);
            nb::gil_scoped_release released;
            share_range((squares - 1) / squares_at_once + 1, 1, workers, [&](Range batches) {
                const Range own{batches.start * squares_at_once,
                                std::min(batches.stop * squares_at_once, squares)};
                kernels<T>().network.convolve({from, bias + to.shape[3], bias, to, own, beside},
                                              adds);
            });
        },
        "source"_a.noconvert(), "layer"_a.noconvert(), "adds"_a, "target"_a.noconvert(),
        "workers"_a);
    module.def(
        "convolve_rows",
        [](Array<const T, 4> source, Array<const T, 2> layer, bool adds, Array<T, 4> target) {
            const auto from = map_view(source);
            const auto to = map_view(target);
            require(to.shape == from.shape && to.shape[2] > 0, "the feature maps do not match");
            const T* weights = layer_data(layer, 3 * to.shape[3], to.shape[3]);
            nb::gil_scoped_release released;
            kernels<T>().network.convolve_rows(from, weights, adds, to);
        },
        "source"_a.noconvert(), "layer"_a.noconvert(), "adds"_a, "target"_a.noconvert());
    module.def(
        "mix_points",
        [](Array<const T, 4> source, Array<const T, 2> layer, bool adds, Array<T, 4> target,
           Index workers) {
            const auto from = view(source);
            const auto to = view(target);
            require(std::equal(to.shape.begin(), to.shape.end() - 1, from.shape.begin()),
                    "the feature maps do not match");
            const T* weights = layer_data(layer, from.shape[3], to.shape[3]);
            share_rows(to.shape, workers, [&](Range own) {
                kernels<T>().network.mix_points(rows_of(from, own), weights, adds,
                                                rows_of(to, own));
            });
        },
        "source"_a.noconvert(), "layer"_a.noconvert(), "adds"_a, "target"_a.noconvert(),
        "workers"_a);
    module.def(
        "read_differences",
        [](Array<const T, 2> signals, const std::array<T, 4>& scales,
           const std::array<T, 4>& inverse_limits, Array<T, 2> inputs, Array<T, 2> means) {
            const auto from = view(signals);
            const auto to = view(inputs), halves = view(means);
            const auto [frames, length] = from.shape;
            require(length > 0 && to.shape == std::array{frames, 4 * round_up(length, 4)} &&
                        halves.shape == std::array{frames, (length + 1) / 2},
                    "the inputs or the means do not match the signals");
            nb::gil_scoped_release released;
            kernels<T>().network.read_differences(from, {scales, inverse_limits}, to, halves);
        },
        "signals"_a.noconvert(), "scales"_a, "inverse_limits"_a, "inputs"_a.noconvert(),
        "means"_a.noconvert());
    module.def(
        "read_pixels",
        [](std::vector<Array<const T, 3>> images, Index estimates, Array<const T, 2> layer,
           Array<T, 4> map, Index workers) {
            const auto to = map_view(map);
            const auto from = images_for(images, to.shape);
            const T* weights = layer_data(layer, 4 * from.size(), to.shape[3]);
            share_rows(to.shape, workers, [&](Range own) {
                kernels<T>().network.read_pixels(from, estimates, weights, to, own);
            });
        },
        "images"_a.noconvert(), "estimates"_a, "layer"_a.noconvert(), "feature_map"_a.noconvert(),
        "workers"_a);
    module.def(
        "write_pixels",
        [](Array<const T, 4> map, Array<const T, 2> layer, std::vector<Array<T, 3>> images,
           Index workers) {
            const auto from = map_view(map);
            const auto to = images_for(images, from.shape);
            const Index outputs = round_up(4 * to.size(), channel_group);
            const T* weights = layer_data(layer, from.shape[3], outputs);
            share_rows(from.shape, workers, [&](Range own) {
                kernels<T>().network.write_pixels(from, weights, outputs, to, own);
            });
        },
        "feature_map"_a.noconvert(), "layer"_a.noconvert(), "images"_a.noconvert(), "workers"_a);
    module.def(
        "read_bands",
        [](const BandArrays<T>& arrays, Array<const T, 2> layer, Array<T, 4> map, Index workers) {
            const auto to = map_view(map);
            const auto bands = bands_for<T>(arrays, to.shape);
            const T* weights = layer_data(layer, bands.parts.size() * level_bands, to.shape[3]);
            share_rows(to.shape, workers, [&](Range own) {
                kernels<T>().network.read_bands(bands, weights, to, own);
            });
        },
        "bands"_a.noconvert(), "layer"_a.noconvert(), "feature_map"_a.noconvert(), "workers"_a);
    module.def(
        "write_bands",
        [](const BandArrays<T>& arrays, Array<const T, 4> map, Array<const T, 2> layer,
           Array<const T, 3> coarser, Array<T, 4> half_done, Index workers) {
            const auto from = map_view(map);
            const auto bands = bands_for<T>(arrays, from.shape);
            const auto lowpass = view(coarser);
            const auto to = view(half_done);
            check_half_done(bands.parts[0].shape, to.shape);
            require(std::equal(lowpass.shape.begin(), lowpass.shape.end(), from.shape.begin()),
                    "the low-pass array does not match the feature map");
            const T* weights = layer_data(layer, from.shape[3], bands.parts.size() * level_bands);
            share_rows({to.shape[0], to.shape[1], from.shape[2], 1}, workers, [&](Range own) {
                kernels<T>().network.write_bands(bands, from, weights, lowpass, to, own);
            });
        },
        "bands"_a.noconvert(), "feature_map"_a.noconvert(), "layer"_a.noconvert(),
        "coarser"_a.noconvert(), "half_done"_a.noconvert(), "workers"_a);
    module.def(
        "merge_rows",
        [](const TapTable& taps, Array<const T, 4> half_done, Array<T, 3> result, Index workers) {
            const auto from = view(half_done);
            const auto to = view(result);
            check_half_done(to.shape, from.shape);
            const std::array pairs{from.shape[0], from.shape[1] - 1, from.shape[3] / 8, Index(1)};
            share_rows(pairs, workers, [&](Range own) {
                kernels<T>().network.merge_rows(taps_from<T>(taps), from, to, own);
            });
        },
        "taps"_a, "half_done"_a.noconvert(), "result"_a.noconvert(), "workers"_a);
    module.def(
        "cell_moments",
        [](const std::array<Array<const T, 3>, 3>& noisy,
           const std::array<Array<const T, 3>, 3>& clean, T sigma, T white, Array<T, 4> means) {
            Images<const T> given, kept;
            for (Index k = 0; k < 3; ++k) {
                given.push_back(view(noisy[k]));
                kept.push_back(view(clean[k]));
                require(given[k].shape == given[0].shape && kept[k].shape == given[0].shape,
                        "the colours do not match");
            }
            const auto [frames, rows, columns] = given[0].shape;
            const auto to = view(means);
            require(to.shape == std::array{moment_count, frames, (rows - 1) / cell_side + 1,
                                           (columns - 1) / cell_side + 1},
                    "the means do not match the colours");
            nb::gil_scoped_release released;
            kernels<T>().network.cell_moments(given, kept, sigma, white, to);
        },
        "noisy"_a.noconvert(), "clean"_a.noconvert(), "sigma"_a, "white"_a, "means"_a.noconvert());
}

}  // namespace framelets
