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

// Returns the weighted sum of row(j) over the mixture: in `spare`, unless it borrows.
template <class Simd, class T, class Row>
T* mix(const Mixture<T>& mixture, const Row& row, T* spare, Index count) {
    const auto& terms = mixture.terms;
    if (mixture.borrows) return row(terms[0].first);
    for (Index i = 0; i < count; i += 4 * Simd::lanes) {
        Quad<Simd, T> sum;
        for (const auto& [index, weight] : terms) sum.add(weight, sum.load(row(index) + i));
        sum.store(spare + i);
    }
    return spare;
}

// Sets `count` values of a line from its phases: line[period * i + p] = phases[p][i].
template <class T>
void interleave(const T* const* phases, Index period, T* line, Index count) {
    using Narrow = Simd<T, 16>;
    constexpr Index lanes = Narrow::lanes;
    Index i = 0;
    const auto put = [&](Index vector, const typename Narrow::Pair& pair) {
        Narrow::store(line + period * i + vector * lanes, pair.first);
        Narrow::store(line + period * i + (vector + 1) * lanes, pair.second);
    };
    if (period == 1) return void(std::copy_n(phases[0], count, line));
    const T *a = phases[0], *b = phases[1];
    if (period == 2)
        for (; 2 * (i + lanes) <= count; i += lanes)
            put(0, Narrow::zip(Narrow::load(a + i), Narrow::load(b + i)));
    if (period == 4)
        for (const T *c = phases[2], *d = phases[3]; 4 * (i + lanes) <= count; i += lanes) {
            const auto even = Narrow::zip(Narrow::load(a + i), Narrow::load(c + i));
            const auto odd = Narrow::zip(Narrow::load(b + i), Narrow::load(d + i));
            put(0, Narrow::zip(even.first, odd.first));
            put(2, Narrow::zip(even.second, odd.second));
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
    using Narrow = Simd<T, 16>;
    constexpr Index lanes = Narrow::lanes;
    Index i = 0;
    const auto get = [&](Index vector) {
        const T* from = line + period * i + vector * lanes;
        return Narrow::unzip(Narrow::load(from), Narrow::load(from + lanes));
    };
    const auto put = [&](Index phase, const typename Narrow::Pair& pair) {
        Narrow::store(phases + phase * stride + i, pair.first);
        Narrow::store(phases + (phase + period / 2) * stride + i, pair.second);
    };
    if (period == 1) return void(std::copy_n(line, count, phases));
    if (period == 2)
        for (; 2 * (i + lanes) <= count; i += lanes) put(0, get(0));
    if (period == 4)
        for (; 4 * (i + lanes) <= count; i += lanes) {
            const auto low = get(0), high = get(2);
            put(0, Narrow::unzip(low.first, high.first));
            put(1, Narrow::unzip(low.second, high.second));
        }
    if (period * i < count)
        for (Index p = 0; p < period; ++p) {
            T* to = phases + p * stride + i;
            for (Index at = period * i + p; at < count; at += period) *to++ = line[at];
        }
}

}  // namespace framelets::INSTRUCTION_SET
