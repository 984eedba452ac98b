// Vectors. The build sets VECTOR_BYTES for each instruction set.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "simd/memory.hpp"

// For a loop whose rounds are independent, where Clang misjudges what vectors would gain.
#if defined(__clang__)
#define VECTORISED _Pragma("clang loop vectorize(assume_safety)")
#else
#define VECTORISED
#endif

// For short loops over arrays that must stay in registers, and the functions round them.
#define UNROLLED _Pragma("GCC unroll 16")
#define ALWAYS_INLINE [[gnu::always_inline]]
#define NOINLINE [[gnu::noinline]]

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
    static Vector load_part(const T* from, Index count) {
        Packed some{};
        std::copy_n(from, count, some.begin());
        return load(some.data());
    }
    // Keeps the compiler from loading a vector again for each use.
    static Vector load_once(const T* from) {
        return *reinterpret_cast<const volatile Unaligned*>(from);
    }
    // The same for a vector at rest.
    static Vector held(const Vector& from) { return *static_cast<const volatile Vector*>(&from); }
    static void store(T* to, const Vector& vector) { *reinterpret_cast<Unaligned*>(to) = vector; }

    template <int... Picks>
    static Vector shuffle(const Vector& a, const Vector& b) {
#if defined(__clang__)
        return __builtin_shufflevector(a, b, Picks...);
#else
        return __builtin_shuffle(a, b, decltype(a < b){Picks...});
#endif
    }
    // The last lane of `before`, and then all of a's but the last.
    static Vector delayed(const Vector& before, const Vector& a) {
        return delayed(before, a, Lanes());
    }
    static Vector root(Vector a) {
        for (Index lane = 0; lane < lanes; ++lane) a[lane] = std::sqrt(a[lane]);
        return a;
    }
    // The even lanes of a and then b, and their odd lanes.
    static Pair unzip(const Vector& a, const Vector& b) { return unzip(a, b, Lanes()); }
    // The inverse of unzip.
    static Pair zip(const Vector& a, const Vector& b) { return zip(a, b, Lanes()); }

   private:
    using Lanes = std::make_integer_sequence<int, lanes>;

    template <int... Lane>
    static Pair unzip(const Vector& a, const Vector& b, std::integer_sequence<int, Lane...>) {
        return {shuffle<2 * Lane...>(a, b), shuffle<2 * Lane + 1 ...>(a, b)};
    }
    template <int... Lane>
    static Pair zip(const Vector& a, const Vector& b, std::integer_sequence<int, Lane...>) {
        return {shuffle<int(Lane % 2 * lanes + Lane / 2)...>(a, b),
                shuffle<int(Lane % 2 * lanes + (lanes + Lane) / 2)...>(a, b)};
    }
    template <int... Lane>
    static Vector delayed(const Vector& before, const Vector& a,
                          std::integer_sequence<int, Lane...>) {
        return shuffle<int(lanes - 1 + Lane)...>(before, a);
    }
};

template <class T>
using Wide = Simd<T, VECTOR_BYTES>;

// Neither reads nor writes past `count` values.
template <class T>
ALWAYS_INLINE inline typename Wide<T>::Vector load_up_to(const T* from, Index count) {
    if (count >= Wide<T>::lanes) return Wide<T>::load(from);
    return count > 0 ? Wide<T>::load_part(from, count) : typename Wide<T>::Vector{};
}

template <class T>
ALWAYS_INLINE inline void store_up_to(T* to, Index count, const typename Wide<T>::Vector& vector) {
    if (count >= Wide<T>::lanes) return Wide<T>::store(to, vector);
    typename Wide<T>::Packed all;
    Wide<T>::store(all.data(), vector);
    std::copy_n(all.begin(), std::max<Index>(count, 0), to);
}

}  // namespace framelets::INSTRUCTION_SET
