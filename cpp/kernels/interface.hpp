// What the bindings know of the kernels: their arguments, and a table for each instruction set.
#pragma once

#include "kernels/fir_stage.hpp"
#include "kernels/network/tables.hpp"
#include "kernels/patches/tables.hpp"
#include "kernels/strip/tables.hpp"
#include "kernels/view.hpp"

namespace framelets {

struct Neighbourhood {
    std::array<Index, 3> reach;
    bool periodic;
    Index halo;          // planes at each end that are only read
    Index first_plane;   // the place in the whole band of the first plane past the halo
    Index parent_ratio;  // coefficients to a parent, along each axis
};

// A neighbour is a place: a column of `table`, and a shift. For each row, the table has the
// rows of the band that are its sources, and last that of the parent.
template <class T>
struct Surroundings {
    View<const T, 2> band, parent;
    View<const Index, 2> table;
    const std::vector<std::pair<Index, Index>>& places;
    T scale;
};

// One part's tables. Component 0 passes as it is, and the others are shrunk.
template <class T>
struct ScaleMixture {
    Index components, scales;
    std::vector<OutputPair<T>> projection, evidence, estimates;
    std::vector<T> prior;
};

// y = base + unit * (start + slope * v), where v = (x - origin) / unit.
template <class T>
struct Curve {
    View<const T, 2> pieces;  // The start and the slope of each.
    T density, origin, unit, base;
};

template <class T>
struct Kernels {
    template <std::size_t Rank>
    using In = View<const T, Rank>;
    template <std::size_t Rank>
    using Out = View<T, Rank>;

    void (*run_stage)(const Stage<T>&, const std::vector<Stored<const T>>& sources,
                      const std::vector<Stored<T>>& targets, Range batches,
                      const std::vector<Range>& box, Index chunk);
    void (*fold)(In<3> spectrum, In<2> windows, Out<4> bands);
    void (*unfold)(In<4> bands, In<2> windows, Out<3> spectrum);
    void (*threshold)(Out<2> bands, int parts, const double* limits, bool hard);
    void (*bivariate)(Out<4> bands, int parts, const double* noise, T strength, In<4> parents,
                      const Index* parent_of, Out<4> energies, const Neighbourhood&);
    Index (*shrink_strip)(const Shrinking<T>&, const Strip<T>&, T* memory);
    Index (*shrink_signals)(const std::vector<Shrinking<T>>&, In<2> data, Out<2> result, T* memory);
    void (*sum_products)(const Surroundings<T>&, View<double, 3> grams);
    void (*posterior_means)(const Surroundings<T>&, const ScaleMixture<T>* models, Out<2> means);
    void (*along_curve)(const Curve<T>&, In<1> from, Out<1> to);
    void (*weighted_sum)(const std::vector<std::pair<const T*, T>>& terms, T* out, Range);
    NetworkKernels<T> network;
    PatchKernels<T> patches;
};

struct InstructionSet {
    const char* name;
    Kernels<float> floats;
    Kernels<double> doubles;
};

// The widest that this processor has, and that the environment allows.
const InstructionSet& instruction_set();

template <class T>
const Kernels<T>& kernels() {
    if constexpr (sizeof(T) == 4)
        return instruction_set().floats;
    else
        return instruction_set().doubles;
}

// to += weight * from. It is compiled for the baseline alone, whose rounding results rely on.
template <class T>
void add_scaled(T* to, T weight, const T* from, Index count);

}  // namespace framelets
