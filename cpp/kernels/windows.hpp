// Windowing and folding of spectra. The definitions are in engine/fourier/windows.py.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "kernels/view.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// Sets row to the sum of term(i) over i, where each term is a (weight, row) pair.
template <class T, class Term>
void weighted_sum(T* __restrict row, Index count, Index terms, const Term& term) {
    bool empty = true;
    for (Index t = 0; t < terms; ++t) {
        const auto [weight, values] = term(t);
        if (weight == 0) continue;
        if (empty) {
            for (Index i = 0; i < count; ++i) row[i] = weight * values[i];
        } else {
            for (Index i = 0; i < count; ++i) row[i] += weight * values[i];
        }
        empty = false;
    }
    if (empty) std::fill_n(row, count, T(0));
}

// The windows with each weight twice, to match a contiguous line of complex numbers, and for
// each vector of such a line the few (window, alias) pairs that are not zero there.
template <class Simd, class T>
struct SparseWindows {
    struct Term {
        typename Simd::Packed weights;
        Index offset;
    };
    std::vector<Term> terms;
    std::vector<Index> counts;

    void start_vector() { counts.push_back(0); }
    void add(const T* window, Index offset) {
        if (std::all_of(window, window + Simd::lanes / 2, [](T w) { return w == 0; })) return;
        Term& term = terms.emplace_back();
        for (Index i = 0; i < Simd::lanes; ++i) term.weights[i] = window[i / 2];
        term.offset = offset;
        ++counts.back();
    }
    // Computes the next `vectors` vectors of a line and moves the cursors on.
    static void apply(const Index*& count, const Term*& term, const T* from, T* to, Index vectors) {
        for (Index v = 0; v < vectors; ++v) {
            typename Simd::Vector sum{};
            for (const Term* end = term + *count++; term != end; ++term)
                sum += Simd::load(term->weights.data()) * Simd::load(from + term->offset);
            Simd::store(to + v * Simd::lanes, sum);
        }
    }
};

// Whether the axis is the contiguous one, and there are enough lines to pay for a table.
template <class S, class B>
bool along_lines(const S& spectrum, const B& bands) {
    return bands.shape[3] == 2 && spectrum.strides[1] == 2 && bands.strides[2] == 2 &&
           bands.shape[1] > 2;
}

// spectrum: (outer, length, inner); windows: (band, length); bands: (band, outer, folded, inner).
template <class Simd, class T>
void fold(View<const T, 3> spectrum, View<const T, 2> windows, View<T, 4> bands) {
    const Index count = bands.shape[0], outer = bands.shape[1], folded = bands.shape[2];
    const Index aliases = spectrum.shape[1] / folded, bins = Simd::lanes / 2;
    const Index vectors = along_lines(spectrum, bands) ? folded / bins : 0;
    SparseWindows<Simd, T> sparse;
    for (Index k = 0; k < count; ++k)
        for (Index v = 0; v < vectors; ++v) {
            sparse.start_vector();
            for (Index bin = v * bins; bin < spectrum.shape[1]; bin += folded)
                sparse.add(windows.at(k, bin), 2 * bin);
        }
    for (Index o = 0; o < outer; ++o) {
        const Index* counts = sparse.counts.data();
        const auto* terms = std::as_const(sparse).terms.data();
        for (Index k = 0; k < count; ++k)
            sparse.apply(counts, terms, spectrum.at(o), bands.at(k, o), vectors);
        for (Index m = vectors * bins; m < folded; ++m)
            for (Index k = 0; k < count; ++k)
                weighted_sum(bands.at(k, o, m), bands.shape[3], aliases, [&](Index alias) {
                    const Index bin = m + alias * folded;
                    return std::pair(*windows.at(k, bin), spectrum.at(o, bin));
                });
    }
}

// The adjoint of fold.
template <class Simd, class T>
void unfold(View<const T, 4> bands, View<const T, 2> windows, View<T, 3> spectrum) {
    const Index count = bands.shape[0], outer = bands.shape[1], folded = bands.shape[2];
    const Index length = spectrum.shape[1], bins = Simd::lanes / 2;
    const Index vectors = along_lines(spectrum, bands) ? folded / bins : 0;
    SparseWindows<Simd, T> sparse;
    for (Index base = 0; base < length; base += folded)
        for (Index v = 0; v < vectors; ++v) {
            sparse.start_vector();
            for (Index k = 0; k < count; ++k)
                sparse.add(windows.at(k, base + v * bins), k * bands.strides[0] + v * Simd::lanes);
        }
    for (Index o = 0; o < outer; ++o) {
        const Index* counts = sparse.counts.data();
        const auto* terms = std::as_const(sparse).terms.data();
        for (Index base = 0; base < length; base += folded)
            sparse.apply(counts, terms, bands.at(0, o), spectrum.at(o, base), vectors);
        for (Index m = vectors * bins; m < folded; ++m)
            for (Index bin = m; bin < length; bin += folded)
                weighted_sum(spectrum.at(o, bin), bands.shape[3], count, [&](Index k) {
                    return std::pair(*windows.at(k, bin), bands.at(k, o, m));
                });
    }
}

}  // namespace framelets::INSTRUCTION_SET
