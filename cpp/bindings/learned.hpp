// Python's entry to the networks. Every shape is checked before it is used.
#pragma once

#include <nanobind/stl/tuple.h>

#include "bindings/arrays.hpp"

namespace framelets {

// layers, carried, parent, state, first row, stop row
template <class T>
using NetworkArrays = std::tuple<std::vector<Array<const T, 2>>, std::vector<Array<const T, 3>>,
                                 std::vector<Array<const T, 3>>, Array<T, 3>, Index, Index>;

template <class T>
Network<T> make_network(const NetworkArrays<T>& arrays, Index features, Index outputs, Index rows,
                        Index columns) {
    const auto& [layers, carried, parent, state, first_row, stop_row] = arrays;
    Network<T> network{{}, {}, {}, view(state), first_row, stop_row};
    const auto fits = [&](const auto& shape, Index ratio) {
        return shape[1] * ratio == rows && shape[2] * ratio == columns;
    };
    if (!carried.empty()) network.carried = view(carried[0]);
    if (!parent.empty()) network.parent = view(parent[0]);
    require(fits(network.state.shape, 1) && (carried.empty() || fits(network.carried.shape, 1)) &&
                (parent.empty() || fits(network.parent.shape, 2)),
            "the states do not match");
    require(0 <= first_row && first_row < stop_row && stop_row <= rows, "no such rows");
    require(!layers.empty() && layers.size() % 2 == 0, "the layers do not match");
    const Index width = network.state.shape[0], last = layers.size() - 1;
    for (Index k = 0; k <= last; ++k) {
        const auto shape = network.layers.emplace_back(view(layers[k])).shape;
        const Index given = features + network.carried.shape[0] + network.parent.shape[0];
        const Index inputs = k == 0 ? given : k % 2 && k < last ? 9 * width : width;
        require(shape == std::array{1 + inputs, k < last ? width : outputs} &&
                    shape[1] % layer_group == 0,
                "the layers do not match");
    }
    return network;
}

template <class T>
void bind_learned(nb::module_& module) {
    module.def(
        "band_noise",
        [](Array<const T, 3> seen, Array<const T, 3> estimate, std::vector<double> precisions,
           Array<T, 3> noise, const NetworkArrays<T>& arrays) {
            const auto y = view(seen), x = estimate.is_valid() ? view(estimate) : y;
            const auto out = view(noise);
            const auto [bands, rows, reals] = y.shape;
            require(x.shape == y.shape && out.shape == y.shape && reals % 2 == 0 &&
                        Index(precisions.size()) == bands,
                    "the bands do not match");
            const bool second = estimate.is_valid();
            const Index count = second ? 2 * bands : bands;
            const auto network = make_network<T>(arrays, count, count, rows, reals / 2);
            const std::vector<T> scales(precisions.begin(), precisions.end());
            nb::gil_scoped_release released;
            if (second)
                kernels<T>().second_noise(network, y, x, scales.data(), out);
            else
                kernels<T>().first_noise(network, y, scales.data(), out);
        },
        "seen"_a.noconvert(), "estimate"_a.noconvert().none(), "precisions"_a,
        "noise"_a.noconvert(), "network"_a.noconvert());
    module.def(
        "corrected",
        [](Array<const T, 2> seen, Array<const T, 2> estimate, Array<T, 2> result,
           const NetworkArrays<T>& arrays) {
            const auto y = view(seen), x = view(estimate);
            const auto out = view(result);
            const auto [rows, columns] = y.shape;
            require(x.shape == y.shape && out.shape == y.shape && rows % 2 == 0 && columns % 2 == 0,
                    "the images do not match");
            const auto network = make_network<T>(arrays, 8, 4, rows / 2, columns / 2);
            nb::gil_scoped_release released;
            kernels<T>().corrected(network, y, x, out);
        },
        "seen"_a.noconvert(), "estimate"_a.noconvert(), "result"_a.noconvert(),
        "network"_a.noconvert());
}

}  // namespace framelets
