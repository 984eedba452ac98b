// Products of small matrices, which stay in the cache.
#pragma once

#include <algorithm>

#include "kernels/network/tables.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// The element (i, k) is at i * stride + k * step.
template <class T>
struct Strided {
    const T* data;
    Index rows, depth, stride, step;
};

// Computes a block of a times b, from the first row and this column. b's rows are `stride` apart.
template <class Simd, int Rows, int Vectors, class T, class Out>
ALWAYS_INLINE inline void multiply_block(const Strided<T>& a, const T* b, Index stride,
                                         Index column, const Out& out) {
    using Vector = typename Simd::Vector;
    const T* rows[Rows];
    UNROLLED
    for (int i = 0; i < Rows; ++i) rows[i] = a.data + std::min<Index>(i, a.rows - 1) * a.stride;
    Vector sums[Rows][Vectors]{};
    const T* weights = b + column;
#pragma GCC unroll 4
    for (Index k = 0, at = 0; k < a.depth; ++k, at += a.step, weights += stride) {
        Vector factors[Vectors];
        UNROLLED
        for (int v = 0; v < Vectors; ++v) factors[v] = Simd::load_once(weights + v * Simd::lanes);
        UNROLLED
        for (int i = 0; i < Rows; ++i) {
            UNROLLED
            for (int v = 0; v < Vectors; ++v) sums[i][v] += rows[i][at] * factors[v];
        }
    }
    UNROLLED
    for (int i = 0; i < Rows; ++i) {
        if (i >= a.rows) break;
        UNROLLED
        for (int v = 0; v < Vectors; ++v) out(i, column + v * Simd::lanes, sums[i][v]);
    }
}

template <class Simd, int Rows, int Vectors, class T, class Out>
ALWAYS_INLINE inline void multiply_blocks(const Strided<T>& a, const T* b, Index width,
                                          const Out& out) {
    const auto run = [&](const Strided<T>& some, Index top) __attribute__((always_inline)) {
        for (Index column = 0; column < width; column += Vectors * Simd::lanes)
            multiply_block<Simd, Rows, Vectors>(
                some, b, width, column,
                [&](Index i, Index k, const auto& sum) { out(top + i, k, sum); });
    };
    Index top = 0;
    for (; top + Rows <= a.rows; top += Rows)
        run({a.data + top * a.stride, Rows, a.depth, a.stride, a.step}, top);
    if (top < a.rows) run({a.data + top * a.stride, a.rows - top, a.depth, a.stride, a.step}, top);
}

// out(row, column, vector) receives a times b, whose rows have `width` numbers.
// Twelve sums hide the latency of a multiply-add, and fill AVX2's registers.
template <class Simd, class T, class Out>
ALWAYS_INLINE inline void multiply_inline(const Strided<T>& a, const T* b, Index width,
                                          const Out& out) {
    if (width % (3 * Simd::lanes) == 0) return multiply_blocks<Simd, 4, 3>(a, b, width, out);
    if (width % (2 * Simd::lanes) == 0) return multiply_blocks<Simd, 6, 2>(a, b, width, out);
    multiply_blocks<Simd, 8, 1>(a, b, width, out);
}

template <class Simd, class T, class Out>
NOINLINE void multiply(const Strided<T> a, const T* b, Index width, const Out out) {
    multiply_inline<Simd>(a, b, width, out);
}

// Calls work(Simd) with the widest vectors that divide a number of channels.
template <class T, class Work>
void with_vectors_for(Index channels, const Work& work) {
    constexpr int narrow = std::min<int>(VECTOR_BYTES, channel_group * sizeof(T));
    if (channels % Wide<T>::lanes == 0) return work(Wide<T>());
    work(Simd<T, narrow>());
}

// Applies a layer to some points, and stores the results `stride` apart, or `adds` them.
template <class T>
void apply_layer(const Strided<T>& points, const T* layer, Index width, bool adds, T* to,
                 Index stride) {
    with_vectors_for<T>(width, [&](auto simd) {
        using Simd = decltype(simd);
        multiply<Simd>(points, layer + width, width, [=](Index i, Index k, auto sum) {
            sum += Simd::load(layer + k);
            Simd::store(to + i * stride + k, adds ? Simd::load(to + i * stride + k) + sum : sum);
        });
    });
}

template <class T>
Strided<T> points_of(const View<const T, 4>& map, Index frame, Index row, Range columns) {
    return {map.at(frame, row, columns.start), columns.size(), map.shape[3], map.strides[2], 1};
}

template <class T>
void mix_points(View<const T, 4> source, const T* layer, bool adds, View<T, 4> target) {
    for (Index frame = 0; frame < target.shape[0]; ++frame)
        for (Index row = 0; row < target.shape[1]; ++row)
            apply_layer(points_of(source, frame, row, {0, source.shape[2]}), layer, target.shape[3],
                        adds, target.at(frame, row), target.strides[2]);
}

}  // namespace framelets::INSTRUCTION_SET
