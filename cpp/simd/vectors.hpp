// Vectors. The build sets VECTOR_BYTES for each instruction set.
#pragma once

#include <array>

#include "simd/memory.hpp"

// For a loop whose rounds are independent, where Clang misjudges what vectors would gain.
#if defined(__clang__)
#define VECTORISED _Pragma("clang loop vectorize(assume_safety)")
#else
#define VECTORISED
#endif

namespace framelets::INSTRUCTION_SET {

template <class T, int Bytes>
struct Simd {
    typedef T Vector __attribute__((vector_size(Bytes)));
    typedef T Unaligned __attribute__((vector_size(Bytes), aligned(sizeof(T)), may_alias));
    static constexpr Index lanes = Bytes / sizeof(T);
    using Packed = std::array<T, lanes>;  // A vector at rest, with no special alignment.

    struct Pair {
        Vector first, second;
    };

    static Vector load(const T* from) { return *reinterpret_cast<const Unaligned*>(from); }
    // Keeps the compiler from loading a vector again for each use.
    static Vector load_once(const T* from) {
        return *reinterpret_cast<const volatile Unaligned*>(from);
    }
    static void store(T* to, const Vector& vector) { *reinterpret_cast<Unaligned*>(to) = vector; }

    template <int... Picks>
    static Vector shuffle(const Vector& a, const Vector& b) {
#if defined(__clang__)
        return __builtin_shufflevector(a, b, Picks...);
#else
        return __builtin_shuffle(a, b, decltype(a < b){Picks...});
#endif
    }
    // For 16 bytes: the even lanes of a and then b, and their odd lanes.
    static Pair unzip(const Vector& a, const Vector& b) {
        if constexpr (lanes == 2)
            return {shuffle<0, 2>(a, b), shuffle<1, 3>(a, b)};
        else
            return {shuffle<0, 2, 4, 6>(a, b), shuffle<1, 3, 5, 7>(a, b)};
    }
    // The inverse of unzip.
    static Pair zip(const Vector& a, const Vector& b) {
        if constexpr (lanes == 2)
            return unzip(a, b);
        else
            return {shuffle<0, 4, 1, 5>(a, b), shuffle<2, 6, 3, 7>(a, b)};
    }
};

template <class T>
using Wide = Simd<T, VECTOR_BYTES>;

}  // namespace framelets::INSTRUCTION_SET
