// Python's entry to the kernels: checks every shape, then runs without the GIL.
#include "bindings/arrays.hpp"
#include "bindings/fir.hpp"
#include "bindings/mixture.hpp"
#include "bindings/mosaics.hpp"
#include "bindings/motion.hpp"
#include "bindings/network.hpp"
#include "bindings/patches.hpp"
#include "bindings/strip.hpp"

using namespace framelets;

namespace {

void check_folding(std::array<Index, 3> spectrum, std::array<Index, 2> windows,
                   std::array<Index, 4> bands) {
    require(windows[0] == bands[0] && spectrum[0] == bands[1] && spectrum[2] == bands[3] &&
                windows[1] == spectrum[1] && spectrum[1] % bands[2] == 0,
            "spectrum, windows and bands do not match");
}

template <class T>
void bind_windows(nb::module_& module) {
    module.def(
        "fold",
        [](Array<const T, 3> spectrum, Array<const T, 2> windows, Array<T, 4> bands) {
            const auto from = view(spectrum);
            const auto weights = view(windows);
            const auto to = view(bands);
            check_folding(from.shape, weights.shape, to.shape);
            nb::gil_scoped_release released;
            kernels<T>().fold(from, weights, to);
        },
        "spectrum"_a.noconvert(), "windows"_a.noconvert(), "bands"_a.noconvert());
    module.def(
        "unfold",
        [](Array<const T, 4> bands, Array<const T, 2> windows, Array<T, 3> spectrum) {
            const auto from = view(bands);
            const auto weights = view(windows);
            const auto to = view(spectrum);
            check_folding(to.shape, weights.shape, from.shape);
            nb::gil_scoped_release released;
            kernels<T>().unfold(from, weights, to);
        },
        "bands"_a.noconvert(), "windows"_a.noconvert(), "spectrum"_a.noconvert());
}

template <class T>
void bind_shrinkage(nb::module_& module) {
    module.def(
        "threshold",
        [](Array<T, 2> bands, int parts, std::vector<double> limits, bool hard) {
            const auto all = view(bands);
            require((parts == 1 || parts == 2) && all.shape[1] % parts == 0 &&
                        Index(limits.size()) == all.shape[0],
                    "bands and limits do not match");
            nb::gil_scoped_release released;
            kernels<T>().threshold(all, parts, limits.data(), hard);
        },
        "bands"_a.noconvert(), "parts"_a, "limits"_a, "hard"_a);
    module.def(
        "bivariate",
        [](Array<T, 4> bands, int parts, std::vector<double> noise, double strength,
           Array<const T, 4> parents, std::vector<Index> parent_of, Array<T, 4> energies,
           std::array<Index, 3> reach, bool periodic, Index halo, Index first_plane, Index ratio) {
            const auto all = view(bands);
            const auto [count, planes, rows, width] = all.shape;
            require((parts == 1 || parts == 2) && width % parts == 0 &&
                        Index(noise.size()) == count && Index(parent_of.size()) == count,
                    "bands, noise and parents do not match");
            require(*std::min_element(reach.begin(), reach.end()) >= 0 && halo >= 0 &&
                        2 * halo < planes && first_plane >= 0 && ratio > 0,
                    "the neighbourhood is out of range");
            const auto above = parents.is_valid() ? view(parents) : View<const T, 4>{};
            for (Index parent : parent_of) require(parent < above.shape[0], "no such parent");
            const auto kept = energies.is_valid() ? view(energies) : View<T, 4>{};
            const Index columns = width / parts;
            require(
                !kept.data || (kept.shape == std::array{count, planes - 2 * halo, rows, columns} &&
                               (kept.shape[1] == 1 || kept.strides[1] == rows * columns) &&
                               (rows == 1 || kept.strides[2] == columns)),
                "energies and bands do not match");
            const Neighbourhood around{reach, periodic, halo, first_plane, ratio};
            nb::gil_scoped_release released;
            kernels<T>().bivariate(all, parts, noise.data(), T(strength), above, parent_of.data(),
                                   kept, around);
        },
        "bands"_a.noconvert(), "parts"_a, "noise"_a, "strength"_a, "parents"_a.noconvert().none(),
        "parent_of"_a, "energies"_a.noconvert().none(), "reach"_a, "periodic"_a, "halo"_a,
        "first_plane"_a, "ratio"_a);
}

template <class T>
void bind_curves(nb::module_& module) {
    module.def(
        "along_curve",
        [](Array<const T, 2> pieces, T density, T origin, T unit, T base, Array<const T, 1> x,
           Array<T, 1> out) {
            const Curve<T> curve{view(pieces), density, origin, unit, base};
            const auto from = view(x);
            const auto to = view(out);
            require(curve.pieces.shape[1] == 2 && curve.pieces.shape[0] < 1 << 20 && 0 <= density &&
                        from.shape == to.shape,
                    "the curve does not match");
            nb::gil_scoped_release released;
            kernels<T>().along_curve(curve, from, to);
        },
        "pieces"_a.noconvert(), "density"_a, "origin"_a, "unit"_a, "base"_a, "x"_a.noconvert(),
        "out"_a.noconvert());
}

template <class T>
void bind_sums(nb::module_& module) {
    module.def(
        "weighted_sum",
        [](const std::vector<Array<const T, 1>>& arrays, const std::vector<T>& weights,
           Array<T, 1> out, Index workers) {
            require(!arrays.empty() && arrays.size() == weights.size(), "the weights do not match");
            const auto to = view(out);
            std::vector<std::pair<const T*, T>> terms;
            for (const auto& each : arrays) {
                require(view(each).shape == to.shape, "the terms do not match");
                terms.emplace_back(each.data(), weights[terms.size()]);
            }
            nb::gil_scoped_release released;
            share_range(to.shape[0], 1 << 15, workers,
                        [&](Range own) { kernels<T>().weighted_sum(terms, to.data, own); });
        },
        "terms"_a.noconvert(), "weights"_a, "out"_a.noconvert(), "workers"_a);
}

}  // namespace

NB_MODULE(_native, module) {
    nb::set_leak_warnings(false);  // Stages are cached for the life of the process.
    module.attr("instruction_set") = instruction_set().name;
    bind_curves<float>(module);
    bind_curves<double>(module);
    bind_sums<float>(module);
    bind_sums<double>(module);
    bind_fir<float>(module, "Stage32");
    bind_fir<double>(module, "Stage64");
    bind_strip<float>(module, "Shrinking32");
    bind_strip<double>(module, "Shrinking64");
    bind_mosaics<float>(module);
    bind_motion<float>(module);
    bind_network<float>(module);
    bind_mosaics<double>(module);
    bind_motion<double>(module);
    bind_network<double>(module);
    bind_patches<float>(module);
    bind_patches<double>(module);
    bind_mixture<float>(module);
    bind_mixture<double>(module);
    bind_windows<float>(module);
    bind_windows<double>(module);
    bind_shrinkage<float>(module);
    bind_shrinkage<double>(module);
}
