// The inner loops of the FIR engine: weighted sums of rows, and (de)interleaving.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels/fir_stage.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// Scratch rows are a whole number of steps long, so that the sums need no scalar tail.
template <class T>
constexpr Index step = std::max(128, 4 * VECTOR_BYTES) / sizeof(T);

// Four vectors in a row. Named members stay in registers, where an array would not.
template <class Simd, class T>
struct Quad {
    static constexpr Index lanes = Simd::lanes;
    typename Simd::Vector a{}, b{}, c{}, d{};

    static Quad load(const T* from) {
        return {Simd::load_once(from), Simd::load_once(from + lanes),
                Simd::load_once(from + 2 * lanes), Simd::load_once(from + 3 * lanes)};
    }
    void add(T weight, const Quad& x) {
        a += weight * x.a, b += weight * x.b, c += weight * x.c, d += weight * x.d;
    }
    void store(T* to) const {
        Simd::store(to, a), Simd::store(to + lanes, b);
        Simd::store(to + 2 * lanes, c), Simd::store(to + 3 * lanes, d);
    }
};

// Output o goes to out + o * stride. The inputs are rows[r] + shift.
template <class Simd, class T>
void filter_rows(const std::vector<OutputPair<T>>& pairs, const T* const* rows, Index shift, T* out,
                 Index stride, Index count) {
    using Values = Quad<Simd, T>;
    for (Index i = 0; i < count; i += 4 * Simd::lanes)
        for (const OutputPair<T>& pair : pairs) {
            const auto read = [&](const Term<T>& term) {
                return Values::load(rows[term.row] + shift + i);
            };
            Values first, second;
            for (const Term<T>& term : pair.both) {
                const Values values = read(term);
                first.add(term.weights[0], values);
                second.add(term.weights[1], values);
            }
            for (const Term<T>& term : pair.only[0]) first.add(term.weights[0], read(term));
            for (const Term<T>& term : pair.only[1]) second.add(term.weights[1], read(term));
            first.store(out + pair.outputs[0] * stride + i);
            if (pair.outputs[1] >= 0) second.store(out + pair.outputs[1] * stride + i);
        }
}

// A mixture of two rows, as most are, with its weights and addresses at hand.
template <class Simd, class T>
struct TwoTerms {
    const T *first, *second;
    T of_first, of_second;

    template <class Row>
    TwoTerms(const Mixture<T>& mixture, const Row& row)
        : first(row(mixture.terms[0].first)),
          second(row(mixture.terms[1].first)),
          of_first(mixture.terms[0].second),
          of_second(mixture.terms[1].second) {}

    typename Simd::Vector operator()(Index i) const {
        const auto sum = typename Simd::Vector{} + of_first * Simd::load(first + i);
        return sum + of_second * Simd::load(second + i);
    }
};

// Returns the weighted sum of row(j) over the mixture: in `spare`, unless it borrows.
template <class Simd, class T, class Row>
T* mix(const Mixture<T>& mixture, const Row& row, T* spare, Index count) {
    const auto& terms = mixture.terms;
    if (mixture.borrows) return row(terms[0].first);
    if (terms.size() == 2) {
        const TwoTerms<Simd, T> sum(mixture, row);
        for (Index i = 0; i < count; i += Simd::lanes) Simd::store(spare + i, sum(i));
        return spare;
    }
    for (Index i = 0; i < count; i += 4 * Simd::lanes) {
        Quad<Simd, T> sum;
        for (const auto& [index, weight] : terms) sum.add(weight, sum.load(row(index) + i));
        sum.store(spare + i);
    }
    return spare;
}

// Sets `count` values of a line from the two mixtures for its two phases, in one pass.
template <class Simd, class T>
void mix_into(const TwoTerms<Simd, T> even, const TwoTerms<Simd, T> odd, T* line, Index count) {
    constexpr Index lanes = Simd::lanes;
    T rest[2 * lanes];
    for (Index i = 0; 2 * i < count; i += lanes) {
        const auto [low, high] = Simd::zip(even(i), odd(i));
        T* const to = 2 * (i + lanes) <= count ? line + 2 * i : rest;
        Simd::store(to, low), Simd::store(to + lanes, high);
    }
    std::copy_n(rest, count % (2 * lanes), line + count - count % (2 * lanes));
}

// Sets `count` values of a line from its phases: line[period * i + p] = phases[p][i].
template <class T>
void interleave(const T* const* phases, Index period, T* line, Index count) {
    using Simd = Wide<T>;
    constexpr Index lanes = Simd::lanes;
    Index i = 0;
    const auto put = [&](Index vector, const typename Simd::Pair& pair) {
        Simd::store(line + period * i + vector * lanes, pair.first);
        Simd::store(line + period * i + (vector + 1) * lanes, pair.second);
    };
    if (period == 1) return void(std::copy_n(phases[0], count, line));
    const T *a = phases[0], *b = phases[1];
    if (period == 2)
        for (; 2 * (i + lanes) <= count; i += lanes)
            put(0, Simd::zip(Simd::load(a + i), Simd::load(b + i)));
    if (period == 4)
        for (const T *c = phases[2], *d = phases[3]; 4 * (i + lanes) <= count; i += lanes) {
            const auto even = Simd::zip(Simd::load(a + i), Simd::load(c + i));
            const auto odd = Simd::zip(Simd::load(b + i), Simd::load(d + i));
            put(0, Simd::zip(even.first, odd.first));
            put(2, Simd::zip(even.second, odd.second));
        }
    if (period * i < count)
        for (Index p = 0; p < period; ++p) {
            const T* from = phases[p] + i;
            for (Index at = period * i + p; at < count; at += period) line[at] = *from++;
        }
}

// The reverse, for phases that lie `stride` apart.
template <class T>
void deinterleave(const T* line, Index period, T* phases, Index stride, Index count) {
    using Simd = Wide<T>;
    constexpr Index lanes = Simd::lanes;
    Index i = 0;
    const auto get = [&](Index vector) {
        const T* from = line + period * i + vector * lanes;
        return Simd::unzip(Simd::load(from), Simd::load(from + lanes));
    };
    const auto put = [&](Index phase, const typename Simd::Pair& pair) {
        Simd::store(phases + phase * stride + i, pair.first);
        Simd::store(phases + (phase + period / 2) * stride + i, pair.second);
    };
    if (period == 1) return void(std::copy_n(line, count, phases));
    if (period == 2)
        for (; 2 * (i + lanes) <= count; i += lanes) put(0, get(0));
    if (period == 4)
        for (; 4 * (i + lanes) <= count; i += lanes) {
            const auto low = get(0), high = get(2);
            put(0, Simd::unzip(low.first, high.first));
            put(1, Simd::unzip(low.second, high.second));
        }
    if (period * i < count)
        for (Index p = 0; p < period; ++p) {
            T* to = phases + p * stride + i;
            for (Index at = period * i + p; at < count; at += period) *to++ = line[at];
        }
}

}  // namespace framelets::INSTRUCTION_SET
