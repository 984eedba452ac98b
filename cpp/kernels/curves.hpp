// A curve of straight pieces, whose joints are evenly spaced in log(1 + x).
// The definition is in restore/noise/kinds/lookup.py.
#pragma once

#include <cstring>

#include "kernels/interface.hpp"
#include "simd/elementary.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
void along_curve(const Curve<T>& given, View<const T, 1> from, View<T, 1> to) {
    using Simd = Wide<T>;
    using Vector = typename Simd::Vector;
    constexpr Index at_once = 256;
    const Curve<T> curve = given;
    const T last = curve.pieces.shape[0] - 1, huge = 1e30;
    T values[at_once], pieces[2 * at_once];
    int indices[at_once];
    for (Index first = 0; first < from.shape[0]; first += at_once) {
        const Index count = std::min(at_once, from.shape[0] - first);
        for (Index i = 0; i < count; i += Simd::lanes) {
            Vector x = (load_up_to(from.data + first + i, count - i) - curve.origin) / curve.unit;
            Simd::store(values + i, x);
            x = x > 0 ? x : Vector{};  // NaN too, so that every index is in range.
            x = logarithm<Simd, T>((x < huge ? x : Vector{} + huge) + 1) * curve.density;
            x = x < last ? x : Vector{} + last;
            for (Index lane = 0; lane < Simd::lanes; ++lane) indices[i + lane] = int(x[lane]);
        }
        for (Index i = 0; i < round_up(count, Simd::lanes); ++i)
            std::memcpy(pieces + 2 * i, curve.pieces.at(indices[i]), 2 * sizeof(T));
        for (Index i = 0; i < count; i += Simd::lanes) {
            const T* const own = pieces + 2 * i;
            const auto [start, slope] = Simd::unzip(Simd::load(own), Simd::load(own + Simd::lanes));
            store_up_to(to.data + first + i, count - i,
                        (start + slope * Simd::load(values + i)) * curve.unit + curve.base);
        }
    }
}

}  // namespace framelets::INSTRUCTION_SET
