// Python's entry to the scale mixture. Every index is checked before it is used.
#pragma once

#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include "bindings/arrays.hpp"

namespace framelets {

using Places = std::vector<std::pair<Index, Index>>;
using Table = nb::ndarray<const double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
// projection, evidence, estimates, prior
using MixtureTables = std::tuple<Table, Table, Table, std::vector<double>>;

template <class T>
void check_neighbours(View<const T, 2> band, View<const T, 2> parent, View<const Index, 2> table,
                      const Places& places) {
    require(band.shape == parent.shape && band.shape[1] % 2 == 0, "band and parent do not match");
    for (Index row = 0; row < table.shape[0]; ++row)
        for (Index source = 0; source < table.shape[1]; ++source)
            require(0 <= *table.at(row, source) && *table.at(row, source) < band.shape[0],
                    "no such row");
    for (const auto& [source, shift] : places)
        require(0 <= source && source < table.shape[1] && std::abs(shift) <= 64,
                "no such neighbour");
}

template <class T>
ScaleMixture<T> make_mixture(const MixtureTables& tables, std::size_t neighbours) {
    const auto& [projection, evidence, estimates, prior] = tables;
    const std::size_t components = projection.shape(0), scales = prior.size();
    require(components && scales && projection.shape(1) == neighbours, "the tables do not match");
    const auto paired = [&](const Table& table) {
        require(&table == &std::get<0>(tables) ||
                    (table.shape(0) == scales && table.shape(1) == components),
                "the tables do not match");
        return pair_outputs<T>(table.data(), table.shape(0), table.shape(1));
    };
    return {Index(components), Index(scales),     paired(projection),
            paired(evidence),  paired(estimates), std::vector<T>(prior.begin(), prior.end())};
}

template <class T>
void bind_mixture(nb::module_& module) {
    module.def(
        "add_products",
        [](Array<const T, 2> band, Array<const T, 2> parent, Array<const Index, 2> table,
           const Places& places, double scale, Array<double, 3> grams) {
            const auto own = view(band), above = view(parent);
            const auto rows = view(table);
            const auto sums = view(grams);
            const Index count = places.size();
            check_neighbours(own, above, rows, places);
            require(sums.shape == std::array<Index, 3>{2, count, count}, "grams do not match");
            nb::gil_scoped_release released;
            kernels<T>().sum_products({own, above, rows, places, T(scale)}, sums);
        },
        "band"_a.noconvert(), "parent"_a.noconvert(), "table"_a, "places"_a, "scale"_a,
        "grams"_a.noconvert());
    module.def(
        "posterior_mean",
        [](Array<const T, 2> band, Array<const T, 2> parent, Array<const Index, 2> table,
           const Places& places, double scale, const std::array<MixtureTables, 2>& tables,
           Array<T, 2> out) {
            const auto own = view(band), above = view(parent);
            const auto rows = view(table);
            const auto result = view(out);
            check_neighbours(own, above, rows, places);
            require(result.shape == std::array{rows.shape[0], own.shape[1]}, "out does not match");
            const ScaleMixture<T> models[2] = {make_mixture<T>(tables[0], places.size()),
                                               make_mixture<T>(tables[1], places.size())};
            nb::gil_scoped_release released;
            kernels<T>().posterior_means({own, above, rows, places, T(scale)}, models, result);
        },
        "band"_a.noconvert(), "parent"_a.noconvert(), "table"_a, "places"_a, "scale"_a, "tables"_a,
        "out"_a.noconvert());
}

}  // namespace framelets
