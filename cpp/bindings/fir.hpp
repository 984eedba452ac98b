// Building and running a stage from Python. Every index is checked before it is used.
#pragma once

#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>

#include "bindings/arrays.hpp"

namespace framelets {

using Indices = std::vector<Index>;
using Entries = std::tuple<Indices, Indices, std::vector<double>>;  // rows, columns, weights
using Taps = nb::ndarray<const double, nb::ndim<3>, nb::c_contig, nb::device::cpu>;
using PassTables = std::tuple<Taps, Index, Index, Entries>;  // taps, first, whole, extension
using SideTables =
    std::pair<std::vector<std::pair<Index, Indices>>, Entries>;  // (bands, periods), mixing

template <class Visit>
void for_each_entry(const Entries& entries, const Visit& visit) {
    const auto& [rows, columns, weights] = entries;
    require(rows.size() == columns.size() && rows.size() == weights.size(), "entries do not match");
    for (std::size_t i = 0; i < rows.size(); ++i) visit(rows[i], columns[i], weights[i]);
}

template <class T>
Pass<T> make_pass(const PassTables& tables) {
    const auto& [taps, first, whole, extension] = tables;
    const Index outputs = taps.shape(0), span = taps.shape(1), inputs = taps.shape(2);
    require(taps.size() > 0 && whole >= 0, "a pass is empty");
    Pass<T> pass{inputs, outputs, first,
                 span,   whole,   pair_outputs<T>(taps.data(), outputs, span * inputs),
                 {}};
    for_each_entry(extension, [&](Index to, Index from, double weight) {
        const Index lane = (to % inputs + inputs) % inputs, at = (to - lane) / inputs;
        require(pass.outside(at) && from >= 0, "the extension is out of range");
        pass.extension.push_back({at, lane, from / inputs, from % inputs, T(weight)});
    });
    std::stable_sort(pass.extension.begin(), pass.extension.end(),
                     [](const Copy<T>& a, const Copy<T>& b) { return a.from < b.from; });
    return pass;
}

template <class T>
Side<T> make_side(const SideTables& tables, std::size_t ndim, Index lanes, bool is_source) {
    Side<T> side;
    for (Index array = 0; array < Index(tables.first.size()); ++array) {
        const auto& [bands, periods] = tables.first[array];
        require(periods.size() == ndim && *std::min_element(periods.begin(), periods.end()) > 0,
                "periods do not match the passes");
        Index count = bands;
        for (std::size_t axis = 0; axis + 1 < ndim; ++axis) count *= periods[axis];
        for (Index number = 0; number < count; ++number) {
            SlotGroup group{array, number, side.slots, periods, Indices(ndim - 1)};
            for (std::size_t axis = ndim - 1; axis-- > 0; group.band /= periods[axis])
                group.phases[axis] = group.band % periods[axis];
            side.groups.push_back(std::move(group));
            side.slots += periods.back();
        }
    }
    side.mixtures.resize(is_source ? lanes : side.slots);
    Indices uses(is_source ? side.slots : lanes);
    for_each_entry(tables.second, [&](Index slot, Index lane, double weight) {
        require(0 <= slot && slot < side.slots && 0 <= lane && lane < lanes,
                "the mixing is out of range");
        side.mixtures[is_source ? lane : slot].terms.emplace_back(is_source ? slot : lane,
                                                                  T(weight));
        ++uses[is_source ? slot : lane];
    });
    // An input lane is extended in place, so it cannot share its row with another.
    for (Mixture<T>& each : side.mixtures)
        each.borrows =
            each.terms.size() == 1 && each.terms[0].second == 1 && uses[each.terms[0].first] == 1;
    return side;
}

template <class Value, class T>
std::vector<Stored<Value>> stored(const std::vector<nb::ndarray<Value, nb::device::cpu>>& arrays,
                                  const Side<T>& side, std::size_t ndim, Range batches) {
    std::vector<Stored<Value>> result;
    for (const auto& array : arrays) {
        require(array.ndim() == ndim + 2 && batches.stop <= Index(array.shape(1)),
                "an array does not match the stage");
        require(array.stride(ndim + 1) == 1 || array.shape(ndim + 1) == 1,
                "the last axis must be contiguous");
        result.push_back({array.data(), Indices(array.shape_ptr(), array.shape_ptr() + ndim + 2),
                          Indices(array.stride_ptr(), array.stride_ptr() + ndim + 2)});
    }
    for (const SlotGroup& group : side.groups)
        require(group.array < Index(result.size()) && group.band < result[group.array].shape[0],
                "an array does not match the stage");
    return result;
}

template <class T>
void bind_fir(nb::module_& module, const char* name) {
    nb::class_<Stage<T>>(module, name)
        .def("__init__",
             [](Stage<T>* self, const std::vector<PassTables>& passes, const SideTables& source,
                const SideTables& target) {
                 require(!passes.empty(), "there are no passes");
                 Stage<T> stage;
                 Index inputs = 1, outputs = 1;
                 for (const PassTables& tables : passes) {
                     stage.passes.push_back(make_pass<T>(tables));
                     inputs *= stage.passes.back().inputs;
                     outputs *= stage.passes.back().outputs;
                 }
                 stage.source = make_side<T>(source, passes.size(), inputs, true);
                 stage.target = make_side<T>(target, passes.size(), outputs, false);
                 new (self) Stage<T>(std::move(stage));
             })
        .def(
            "run",
            [](const Stage<T>& stage,
               const std::vector<nb::ndarray<const T, nb::device::cpu>>& sources,
               const std::vector<nb::ndarray<T, nb::device::cpu>>& targets,
               const std::vector<std::vector<std::pair<Index, Index>>>& bounds, Index chunk,
               Index workers) {
                const std::size_t ndim = stage.passes.size();
                std::vector<std::vector<Range>> boxes;
                Range batches{0, 0};
                for (const auto& each : bounds) {
                    require(each.size() == ndim + 1 && chunk > 0, "a box does not match the stage");
                    auto& box = boxes.emplace_back();
                    for (const auto& [start, stop] : each) {
                        require(0 <= start && start < stop, "a box is empty");
                        box.push_back({start, stop});
                    }
                    batches.stop = std::max(batches.stop, box[0].stop);
                }
                const auto from = stored(sources, stage.source, ndim, batches);
                const auto to = stored(targets, stage.target, ndim, batches);
                nb::gil_scoped_release released;
                share(boxes.size(), workers, [&](Index task, Index) {
                    const auto& box = boxes[task];
                    kernels<T>().run_stage(stage, from, to, box[0], {box.begin() + 1, box.end()},
                                           chunk);
                });
            },
            "sources"_a.noconvert(), "targets"_a.noconvert(), "boxes"_a, "chunk"_a, "workers"_a);
}

}  // namespace framelets
