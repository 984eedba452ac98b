// Prints the single-precision multiply-adds a second that one core can do.
#include <chrono>
#include <cstdio>

// The widest vectors that the kernels use here.
#ifdef __AVX512F__
constexpr int lanes = 16;
#else
constexpr int lanes = 8;
#endif
typedef float Vector __attribute__((vector_size(4 * lanes)));

int main(int count, char**) {
    constexpr int sums = 12;
    constexpr long rounds = 40'000'000;
    Vector sum[sums];
    for (int i = 0; i < sums; ++i) sum[i] = Vector{} + float(i + count);
    const auto start = std::chrono::steady_clock::now();
    for (long round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (int i = 0; i < sums; ++i) sum[i] = sum[i] * 0.5f + 0.25f;
    }
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    for (int i = 1; i < sums; ++i) sum[0] += sum[i];
    float total = 0;
    for (int lane = 0; lane < lanes; ++lane) total += sum[0][lane];
    std::printf("%g %g\n", 1.0 * lanes * sums * rounds / time.count(), total);
}
