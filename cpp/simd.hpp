// Vectors, and the choice of instruction set at run time.
#pragma once

#include <array>
#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>
#include <utility>

namespace framelets {

using Index = std::ptrdiff_t;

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

constexpr Index round_up(Index n, Index multiple) {
    return (n + multiple - 1) / multiple * multiple;
}

constexpr std::align_val_t cache_line{64};

struct Release {
    void operator()(void* memory) const { ::operator delete(memory, cache_line); }
};

template <class T>
using Scratch = std::unique_ptr<T[], Release>;

// Memory that starts on a cache line. Unlike std::vector, it spends no time on zeroing.
template <class T>
Scratch<T> scratch(Index count) {
    return Scratch<T>(static_cast<T*>(::operator new(count * sizeof(T), cache_line)));
}

// `flatten` inlines the whole kernel, so each of these holds a copy built for its own target.
template <class T, class Kernel>
__attribute__((flatten)) void run_baseline(const Kernel& kernel) {
    kernel(Simd<T, 16>{});
}

#if defined(__x86_64__)
template <class T, class Kernel>
__attribute__((flatten, target("avx2,fma"))) void run_avx2(const Kernel& kernel) {
    kernel(Simd<T, 32>{});
}

inline bool uses_avx2() {
    static const bool chosen = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                               !std::getenv("FRAMELETS_NO_AVX2");
    return chosen;
}
#else
inline bool uses_avx2() { return false; }
#endif

// Calls kernel(simd) with the widest vectors that this processor has.
template <class T, class Kernel>
void vectorised(const Kernel& kernel) {
#if defined(__x86_64__)
    if (uses_avx2()) return run_avx2<T>(kernel);
#endif
    run_baseline<T>(kernel);
}

}  // namespace framelets
