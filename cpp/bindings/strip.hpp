// Shrinking a strip, or signals, from Python. Every index is checked before it is used.
#pragma once

#include <nanobind/stl/pair.h>

#include "bindings/arrays.hpp"

namespace framelets {

template <class T>
void check_strip(const Shrinking<T>& rule, const Strip<T>& strip) {
    const std::size_t bands = 2 * bank_pairs * bank_pairs * (strip.is_volume ? 2 * bank_pairs : 1);
    require(rule.scales.size() == bands && (strip.is_volume || strip.data.shape[2] == 1),
            "the scales do not match the data");
    require(strip.result.shape == strip.data.shape, "data and result do not match");
    std::array<Index, 4> halved = strip.data.shape;
    for (int axis = 0; axis < 4; ++axis) {
        if (axis) halved[axis] = (halved[axis] + 1) / 2;
        const auto [start, stop] = strip.box[axis];
        require(0 <= start && start < stop && stop <= halved[axis], "the box is out of range");
    }
    require((!rule.reach || strip.lowpass.shape == halved) &&
                (!strip.removed.data || strip.removed.shape == halved),
            "the coarser level does not match the data");
}

template <class T>
void bind_strip(nb::module_& module, const char* name) {
    using In = Array<const T, 4>;
    using Box = std::array<std::pair<Index, Index>, 4>;
    nb::class_<Shrinking<T>>(module, name)
        .def("__init__",
             [](Shrinking<T>* self, const HalfTaps<T>& taps, Index reach, bool hard, T strength,
                const std::vector<T>& scales, const std::vector<T>& parent_scales) {
                 require(!reach ||
                             ((reach == 2 || reach == 3) && parent_scales.size() == scales.size()),
                         "the window or the parents' scales are out of range");
                 new (self) Shrinking<T>{taps, reach, hard, strength, scales, parent_scales};
             })
        .def(
            "run",
            [](const Shrinking<T>& rule, In data, In lowpass, In removed, Array<T, 4> result,
               bool is_volume, bool subtracts, const std::vector<Box>& boxes, nb::callable allocate,
               Index workers) {
                const auto given = [](const In& x) {
                    return x.is_valid() ? view(x) : View<const T, 4>{};
                };
                std::vector<Strip<T>> strips;
                Index room = 0;
                for (const Box& box : boxes) {
                    strips.push_back({view(data), given(lowpass), given(removed), view(result),
                                      is_volume, subtracts, box});
                    check_strip(rule, strips.back());
                    room = std::max(room, kernels<T>().shrink_strip(rule, strips.back(), nullptr));
                }
                std::vector<Array<T, 1>> memory;  // For each thread.
                do {
                    memory.push_back(nb::cast<Array<T, 1>>(allocate(room), false));
                    require(view(memory.back()).shape[0] >= room, "there is too little memory");
                } while (Index(memory.size()) < std::min<Index>(workers, strips.size()));
                nb::gil_scoped_release released;
                share(strips.size(), memory.size(), [&](Index task, Index thread) {
                    kernels<T>().shrink_strip(rule, strips[task], memory[thread].data());
                });
            },
            "data"_a.noconvert(), "lowpass"_a.noconvert().none(), "removed"_a.noconvert().none(),
            "result"_a.noconvert(), "is_volume"_a, "subtracts"_a, "boxes"_a, "allocate"_a,
            "workers"_a);
    module.def(
        "shrink_signals",
        [](Array<const T, 2> data, const std::vector<Shrinking<T>>& rules, Array<T, 2> result,
           nb::callable allocate) {
            const auto from = view(data);
            const auto to = view(result);
            require(from.shape == to.shape && from.shape[1] > 0, "data and result do not match");
            require(!rules.empty() && (!rules[0].reach || rules.size() > 1), "a level is missing");
            for (const auto& each : rules)
                require(each.scales.size() == bank_pairs && each.reach == rules[0].reach &&
                            each.reach != 2,
                        "the window or the scales do not suit a signal");
            const Index room = kernels<T>().shrink_signals(rules, from, to, nullptr);
            const auto memory = nb::cast<Array<T, 1>>(allocate(room), false);
            require(view(memory).shape[0] >= room, "there is too little memory");
            nb::gil_scoped_release released;
            kernels<T>().shrink_signals(rules, from, to, memory.data());
        },
        "data"_a.noconvert(), "rules"_a, "result"_a.noconvert(), "allocate"_a);
}

}  // namespace framelets
