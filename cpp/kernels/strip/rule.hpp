// The last tier of a strip: along the first axis, into bands, through the rule, and back.
//
// It goes a panel at a time. The windows need the next panel too, so the shrinkage lags behind.
#pragma once

#include <type_traits>

#include "kernels/strip/layout.hpp"

namespace framelets::INSTRUCTION_SET {

// The bands of the pairs before `First` are low-pass on every axis, and are left out.
template <class T, int Reach, int First>
class BranchEditor {
    using Simd = Wide<T>;
    using Layout = StripLayout<T>;
    using Vector = typename Simd::Vector;
    using Complex = typename StripFilters<T>::Complex;
    using Samples = typename Layout::Samples;
    static constexpr int bands = Layout::bands;
    static constexpr Index lanes = Simd::lanes, lag = (Reach + lanes - 1) / lanes;
    static constexpr Index span = 2 * Layout::most_lag + 1;
    static constexpr std::integral_constant<Index, 2> adjacent{};

   public:
    BranchEditor(const Shrinking<T>& rule, const StripFilters<T>& filters, const Layout& layout,
                 Index branch)
        : rule(rule), filters(filters), at(layout) {
        for (int band = 0; band < bands; ++band) {
            scales[band] = Vector{} + rule.scales[bands * branch + band];
            if (Reach) parent_scales[band] = Vector{} + rule.parent_scales[bands * branch + band];
        }
    }

    // Replaces the samples by what the rule removes from their bands.
    void run(const Samples& samples, const Samples& coarser) {
        for (Index ahead = 0; ahead < at.own.panels + lag; ++ahead) {
            const Index panel = ahead - lag;
            if (ahead < at.own.panels) analyse(samples, ahead);
            if constexpr (Reach > 0) {
                add_windows(ahead);
                if (panel >= 0 && panel % 2 == 0) measure_parents(coarser, panel / 2);
            }
            for (Index row = at.kept[1].start; panel >= 0 && row < at.kept[1].stop; ++row) {
                remove(panel, row);
                filters.template merge<First>(at.cells.at(0, 0, 0), at.wanted[0], at.last[0],
                                              samples.at(panel, row, 2 * at.wanted[0].start),
                                              adjacent);
            }
        }
    }

   private:
    const Shrinking<T>& rule;
    const StripFilters<T>& filters;
    const Layout& at;
    Vector scales[bands], parent_scales[bands];

    static Vector energy(const Complex& value, const Vector& scale) {
        const Vector real = value.real * scale, imaginary = value.imaginary * scale;
        return real * real + imaginary * imaginary;
    }

    NOINLINE void analyse(const Samples& samples, Index panel) {
        const Range planes = at.own.known[0], rows = at.own.known[1];
        for (Index row = rows.start; row < rows.stop; ++row) {
            Vector* const values = at.values.at(panel % (lag + 1), row, planes.start);
            Vector* const energies = at.energies.at(panel % (lag + 1), row, planes.start);
            filters.template split<First>(
                samples.at(panel, row, 2 * planes.start), adjacent, planes.size(),
                [&](Index k, int band, const Complex& value) {
                    values[2 * (bands * k + band)] = value.real;
                    values[2 * (bands * k + band) + 1] = value.imaginary;
                    energies[bands * k + band] = energy(value, scales[band]);
                });
        }
    }

    // One panel of parents serves two of children.
    NOINLINE void measure_parents(const Samples& coarser, Index panel) {
        const Range planes = at.parent.known[0], rows = at.parent.known[1];
        for (Index row = rows.start; row < rows.stop; ++row) {
            Vector* const left = at.parent_energies.at(0, row, planes.start);
            Vector* const right = at.parent_energies.at(1, row, planes.start);
            filters.template split<First>(
                coarser.at(panel, row, 2 * planes.start), adjacent, planes.size(),
                [&](Index k, int band, const Complex& value) {
                    const Vector once = energy(value, parent_scales[band]);
                    const auto both = Simd::zip(once, once);
                    left[bands * k + band] = both.first, right[bands * k + band] = both.second;
                });
        }
    }

    // Calls copy(k, source) for the positions past the ends that windows at `centres` reach.
    template <class Copy>
    void mirror(int axis, Range centres, const Copy& copy) const {
        const Index count = at.last[axis] + 1;
        for (Index k = centres.start - Reach; k < 0; ++k) copy(k, inside(k, count, false));
        for (Index k = count; k < centres.stop + Reach; ++k) copy(k, inside(k, count, false));
    }

    // Summed afresh at each position: a running sum would carry a bright spot's rounding error on.
    template <class Term>
    ALWAYS_INLINE static Vector window(const Term& term) {
        Vector sum = term(0);
        UNROLLED
        for (int d = 1; d <= Reach; ++d) sum += term(-d) + term(d);
        return sum;
    }

    // Sums a panel's energies over planes and rows, and appends them to the last panels' sums.
    NOINLINE void add_windows(Index panel) {
        const Range planes = at.kept[0], rows = at.kept[1];
        const Index slot = panel % (lag + 1), count = planes.size();
        const auto append = [&](Index row, const Vector* from, auto stride) {
            Vector* to = at.window_sums.at(0, row, planes.start);
            for (Index k = 0; k < count; ++k, from += bands, to += bands * span) UNROLLED
            for (int band = 2 * First; band < bands; ++band) {
                Vector* line = to + band * span;
                UNROLLED
                for (int i = 0; i < 2 * lag; ++i) line[i] = line[i + 1];
                line[2 * lag] = window([&](int d) { return from[band + d * Index(stride)]; });
            }
        };
        for (Index row = at.own.known[1].start; row < at.own.known[1].stop; ++row) {
            mirror(0, planes, [&](Index k, Index source) {
                std::copy_n(at.energies.at(slot, row, source), bands, at.energies.at(slot, row, k));
            });
            const Vector* from = at.energies.at(slot, row, planes.start);
            if (!at.last[1]) {
                append(row, from, std::integral_constant<Index, bands>());
                continue;
            }
            Vector* to = at.plane_sums.at(0, row, planes.start);
            for (Index i = 0; i < count * bands; ++i)
                to[i] = window([&](int d) { return from[i + d * bands]; });
        }
        if (at.last[1]) {
            const auto sums = [&](Index row) { return at.plane_sums.at(0, row, planes.start); };
            mirror(1, rows, [&](Index k, Index source) {
                std::copy_n(sums(source), count * bands, sums(k));
            });
            for (Index row = rows.start; row < rows.stop; ++row)
                append(row, sums(row), at.plane_sums.row_stride());
        }
        const Index first = at.own.known[2].start + (panel - lag) * lanes;
        if (panel < lag) return;
        mirror(2, {first, std::min(first + lanes, at.last[2] + 1)}, [&](Index k, Index source) {
            T* line = reinterpret_cast<T*>(at.window_sums.data + lag);
            for (Index i = 0; i < rows.size() * count * bands; ++i, line += span * lanes)
                line[k - first] = line[source - first];
        });
    }

    // Fills the cells with the s and t of what the rule removes from a line of the bands.
    NOINLINE void remove(Index panel, Index row) {
        constexpr Index side = 2 * Reach + 1;
        const Vector per_neighbour = Vector{} + T(1) / (side * side * (at.last[1] ? side : 1));
        const Vector strength = Vector{} + rule.strength, least = strength * strength;
        const bool hard = !Reach && rule.hard;
        const auto [start, stop] = at.kept[0];
        const Vector* values = at.values.at(panel % (lag + 1), row, start);
        const Vector* energies = at.energies.at(panel % (lag + 1), row, start);
        const Vector* sums = at.window_sums.at(0, row, start);
        const Vector* parents = at.parent_energies.at(panel % 2, row / 2, start / 2);
        Vector* cell = at.cells.at(0, 0, start - at.wanted[0].start);
        // A root and a division take long, so each step has its input from the round before.
        Vector joints[bands], shares[bands];
        const auto measure = [&](int band) {
            Vector joint = energies[band];
            if constexpr (Reach > 0) {
                const T* line = reinterpret_cast<const T*>(sums + band * span + lag);
                const Vector local = window([&](int d) { return Simd::load(line + d); });
                joint = (joint + parents[band]) * (local * per_neighbour - 1);
            }
            joints[band] = joint > least ? joint : least;
        };
        const auto share = [&](int band) {
            shares[band] = hard ? (joints[band] > least ? Vector{} : Vector{} + 1)
                                : strength / Simd::root(joints[band]);
        };
        const auto removed = [&](int band) {
            return Complex{shares[band] * values[2 * band], shares[band] * values[2 * band + 1]};
        };
        UNROLLED
        for (int band = 2 * First; band < bands; ++band) joints[band] = shares[band] = least;
        for (Index plane = start; plane < stop + 2; ++plane) {
            UNROLLED
            for (int pair = First; pair < bank_pairs; ++pair) {
                filters.unmix(removed(2 * pair), removed(2 * pair + 1), cell + 4 * pair);
                for (int band : {2 * pair, 2 * pair + 1}) share(band), measure(band);
            }
            const Index behind = plane >= start + 2, ahead = plane + 1 < stop;
            values += behind * 2 * bands, cell += behind * 2 * bands;
            energies += ahead * bands, sums += ahead * bands * span;
            parents += ahead * (plane % 2) * bands;
        }
    }
};

}  // namespace framelets::INSTRUCTION_SET
