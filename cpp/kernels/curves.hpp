// A curve of straight pieces, whose joints are evenly spaced in log(1 + x).
// The definition is in restore/noise/kinds/lookup.py.
#pragma once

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
    T values[at_once]{}, places[at_once];
    for (Index first = 0; first < from.shape[0]; first += at_once) {
        const Index count = std::min(at_once, from.shape[0] - first);
        for (Index i = 0; i < count; ++i)
            values[i] = (from.data[first + i] - curve.origin) / curve.unit;
        for (Index i = 0; i < count; i += Simd::lanes) {
            Vector x = Simd::load(values + i);
            x = x > 0 ? x : Vector{};  // NaN too, so that every index is in range.
            x = logarithm<Simd, T>((x < huge ? x : Vector{} + huge) + 1) * curve.density;
            Simd::store(places + i, x < last ? x : Vector{} + last);
        }
        for (Index i = 0; i < count; ++i) {
            const T* piece = curve.pieces.at(int(places[i]));
            to.data[first + i] = (piece[0] + piece[1] * values[i]) * curve.unit + curve.base;
        }
    }
}

}  // namespace framelets::INSTRUCTION_SET
