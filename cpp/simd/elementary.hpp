// Elementary functions of vectors, good to the precision of their type.
#pragma once

#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// exp(x) for x <= 0, as 2^k times a Taylor polynomial on |r| <= log(2) / 2.
template <class Simd, class T>
typename Simd::Vector exponential(typename Simd::Vector x) {
    using Vector = typename Simd::Vector;
    using Bits = decltype(x < x);
    constexpr bool single = sizeof(T) == 4;
    constexpr int mantissa = single ? 23 : 52, degree = single ? 5 : 12;
    constexpr T rounder = T(1.5) * T(1LL << mantissa), least = -40;
    x = x > least ? x : Vector{} + least;  // Smaller weights would only bring slow denormals.
    const Vector shifted = x * T(1.4426950408889634) + rounder;
    const Vector r = x - (shifted - rounder) * T(0.6931471805599453);
    T coefficient = 1;
    for (int n = 2; n <= degree; ++n) coefficient /= n;
    Vector sum = Vector{} + coefficient;
#pragma GCC unroll 12
    for (int n = degree; n > 0; --n) sum = sum * r + (coefficient *= n);
    return (Vector)((Bits)sum + ((Bits)shifted << mantissa));
}

template <class Simd, class T>
typename Simd::Vector sigmoid(typename Simd::Vector x) {
    using Vector = typename Simd::Vector;
    const Vector small = exponential<Simd, T>(x > 0 ? -x : x);
    return (x > 0 ? Vector{} + 1 : small) / (1 + small);
}

// log(x) for normal x > 0. With x = 2^k m and m near 1, log(m) = 2 artanh((m - 1) / (m + 1)).
template <class Simd, class T>
typename Simd::Vector logarithm(typename Simd::Vector x) {
    using Vector = typename Simd::Vector;
    using Bits = decltype(x < x);
    constexpr bool single = sizeof(T) == 4;
    constexpr int mantissa = single ? 23 : 52, degree = single ? 7 : 19;
    const Vector rounder = Vector{} + T(1.5) * T(1LL << mantissa);
    const Bits k = ((Bits)x - (Bits)(Vector{} + T(0.7071067811865476))) >> mantissa;
    const Vector m = (Vector)((Bits)x - k * ((Bits{} + 1) << mantissa)), s = (m - 1) / (m + 1);
    Vector sum{};
#pragma GCC unroll 10
    for (int n = degree; n > 0; n -= 2) sum = sum * (s * s) + T(2) / n;
    return sum * s + ((Vector)((Bits)rounder + k) - rounder) * T(0.6931471805599453);
}

}  // namespace framelets::INSTRUCTION_SET
