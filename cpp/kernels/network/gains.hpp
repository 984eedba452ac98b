// A network's input features for a coefficient, and the fading of its gains.
#pragma once

#include <type_traits>

#include "simd/elementary.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T, class Vector>
ALWAYS_INLINE inline Vector feature(const Vector& energy) {
    constexpr T greatest = 1e5;
    return logarithm<Wide<T>, T>((energy < greatest ? energy : Vector{} + greatest) + T(0.25)) / 2;
}

// The factors on the gains of an estimate's coefficient, which has this energy, and its residual's.
template <class T, class Value>
ALWAYS_INLINE inline std::array<Value, 2> fadings(const Value& energy) {
    const Value fade = 1 / (1 + energy * T(1.0 / 256)), square = 1 + energy * T(0.25);
    if constexpr (std::is_same_v<Value, T>)
        return {fade / std::sqrt(square), fade};
    else
        return {fade / Wide<T>::root(square), fade};
}

// to[j][i] = from[i][j], in whole blocks of 4 x 4.
template <class T>
void transpose(const T* from, Index stride, Index rows, Index columns, T* to, Index pitch) {
    using Four = Simd<T, 4 * sizeof(T)>;
    for (Index i = 0; i < rows; i += 4)
        for (Index j = 0; j < columns; j += 4) {
            const auto row = [&](Index k) { return Four::load(from + (i + k) * stride + j); };
            const auto even = Four::zip(row(0), row(2)), odd = Four::zip(row(1), row(3));
            const auto low = Four::zip(even.first, odd.first);
            const auto high = Four::zip(even.second, odd.second);
            T* const at = to + j * pitch + i;
            Four::store(at, low.first), Four::store(at + pitch, low.second);
            Four::store(at + 2 * pitch, high.first), Four::store(at + 3 * pitch, high.second);
        }
}

}  // namespace framelets::INSTRUCTION_SET
