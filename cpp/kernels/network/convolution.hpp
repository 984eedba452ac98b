// Convolution by 3 x 3 taps, with a quarter of the products: Winograd's F(4 x 4, 3 x 3), at the
// points 0, 1, -1, 2, -2 and infinity (Lavin and Gray, 2016). There are zeros past the borders.
#pragma once

#include <array>

#include "kernels/network/products.hpp"

namespace framelets::INSTRUCTION_SET {

// From one point of the patches to the next. The odd cache line keeps them from evicting each
// other.
constexpr Index point_pitch = squares_at_once * most_channels + 16;

// The first output of a square.
struct Corner {
    Index frame, row, column;

    static Corner of(Index square, const std::array<Index, 4>& shape) {
        const Index down = squares_along(shape[1]), across = squares_along(shape[2]);
        return {square / across / down, square / across % down * square_side,
                square % across * square_side};
    }
    Corner next(const std::array<Index, 4>& shape) const {
        if (column + square_side < shape[2]) return {frame, row, column + square_side};
        if (row + square_side < shape[1]) return {frame, row + square_side, 0};
        return {frame + 1, 0, 0};
    }
};

// Applies a map of lines down the columns of a table, and then along its rows.
template <int From, int To, class Vector, class Map, class In, class Out>
ALWAYS_INLINE inline void both_ways(const Map& map, const In& in, const Out& out) {
    Vector half[To][From];
    UNROLLED
    for (int j = 0; j < From; ++j) {
        std::array<Vector, From> line;
        UNROLLED
        for (int i = 0; i < From; ++i) line[i] = in(i, j);
        const std::array<Vector, To> mapped = map(line);
        UNROLLED
        for (int i = 0; i < To; ++i) half[i][j] = mapped[i];
    }
    UNROLLED
    for (int i = 0; i < To; ++i) {
        std::array<Vector, From> line;
        UNROLLED
        for (int j = 0; j < From; ++j) line[j] = half[i][j];
        const std::array<Vector, To> mapped = map(line);
        UNROLLED
        for (int j = 0; j < To; ++j) out(i, j, mapped[j]);
    }
}

// `Width` is the number of channels, or 0 if that is known only at run time.
template <class Simd, Index Width = 0, class T>
NOINLINE void transform_patch(const View<const T, 4>& source, Corner at, T* to, Index beside = 0) {
    using Vector = typename Simd::Vector;
    const auto map = [](const std::array<Vector, patch_side>& d) {
        const Vector a = d[4] - 4 * d[2], b = d[3] - 4 * d[1], c = d[4] - d[2], e = d[3] - d[1];
        return std::array<Vector, patch_side>{
            4 * (d[0] - d[2]) + c, a + b, a - b, c + 2 * e, c - 2 * e, (d[5] - d[3]) - 4 * e};
    };
    const Index rows = source.shape[1], columns = source.shape[2];
    const Index channels = Width ? Width : source.shape[3];
    const Index top = at.row - 1, left = at.column - 1, down = source.strides[1];
    const auto run = [&](const auto& is_inside) {
        for (Index k = 0; k < channels; k += Simd::lanes) {
            const T* const frame = source.at(at.frame) + (k < channel_group       ? -beside
                                                          : k < 2 * channel_group ? beside
                                                                                  : 0);
            both_ways<patch_side, patch_side, Vector>(
                map,
                [&](Index i, Index j) {
                    const Index offset = (top + i) * down + (left + j) * channels + k;
                    return is_inside(top + i, left + j) ? Simd::load_once(frame + offset)
                                                        : Vector{};
                },
                [&](Index i, Index j, const Vector& value) {
                    Simd::store(to + (i * patch_side + j) * point_pitch + k, value);
                });
        }
    };
    const auto is_inside = [=](Index i, Index j) {
        return 0 <= i && i < rows && 0 <= j && j < columns;
    };
    if (is_inside(top, left) && is_inside(top + patch_side - 1, left + patch_side - 1))
        return run([](Index, Index) { return true; });
    run(is_inside);
}

// Calls finish(place in the target, vector) with a square's outputs.
template <class Simd, Index Width, class T, class Finish>
NOINLINE void restore_square(T* from, const T* bias, const View<T, 4>& target, Corner at,
                             const Finish finish) {
    using Vector = typename Simd::Vector;
    const auto map = [](const std::array<Vector, patch_side>& m) {
        const Vector a = m[1] + m[2], b = m[1] - m[2], c = m[3] + m[4], e = m[3] - m[4];
        return std::array<Vector, square_side>{m[0] + a + c, b + 2 * e, a + 4 * c,
                                               b + 8 * e + m[5]};
    };
    const Index rows = target.shape[1] - at.row, columns = target.shape[2] - at.column;
    const Index channels = Width ? Width : target.shape[3], down = target.strides[1];
    T* const to = target.at(at.frame, at.row, at.column);
    const auto run = [&](const auto& is_inside) {
        for (Index k = 0; k < channels; k += Simd::lanes) {
            const Vector own = Simd::load(bias + k);
            both_ways<patch_side, square_side, Vector>(
                map,
                [&](Index i, Index j) {
                    return Simd::load_once(from + (i * patch_side + j) * point_pitch + k);
                },
                [&](Index i, Index j, const Vector& value) {
                    if (is_inside(i, j)) finish(to + i * down + j * channels + k, value + own);
                });
        }
    };
    if (rows >= square_side && columns >= square_side)
        return run([](Index, Index) { return true; });
    run([=](Index i, Index j) { return i < rows && j < columns; });
}

// Starts to fetch a square, from so many rows below its first.
template <class T>
void prefetch_square(const View<T, 4>& features, Corner at, Index lower) {
    const Index count =
        std::min<Index>(square_side, features.shape[2] - at.column) * features.shape[3];
    const Index stop = std::min(at.row + lower + square_side, features.shape[1]);
    for (Index row = at.row + lower; row < stop; ++row)
        prefetch(features.at(at.frame, row, at.column), count);
}

// Multiplies the patches at one of their points, and stores that in the place of the point before.
template <class Simd, Index Width, class T>
NOINLINE void multiply_point(T* to, Index count, const T* weights, Index channels) {
    const Index width = Width ? Width : channels;
    multiply_inline<Simd>(
        Strided<T>{to + point_pitch, count, width, width, 1}, weights, width,
        [=](Index s, Index k, const auto& sum) { Simd::store(to + s * width + k, sum); });
}

template <class Simd, Index Width, class T, class Finish>
void convolve_batches(const Convolution<T>& job, const Finish& finish) {
    const auto& shape = job.source.shape;
    const Index width = shape[3];
    const auto memory = scratch<T>((patch_points + 1) * point_pitch);
    T *const products = memory.get(), *const patches = products + point_pitch;
    Corner next = Corner::of(job.squares.start, shape), corners[squares_at_once];
    for (Index left = job.squares.size(); left > 0; left -= squares_at_once) {
        const Index count = std::min(squares_at_once, left);
        for (Index s = 0; s < count; ++s, next = next.next(shape))
            transform_patch<Simd, Width>(job.source, corners[s] = next, patches + s * width,
                                         job.beside);
        Corner ahead = next;
        for (Index point = 0; point < patch_points; ++point) {
            if (point < count) prefetch_square(job.target, corners[point], 0);
            if (point >= patch_points - std::min(count, left - count))
                prefetch_square(job.source, ahead, 1), ahead = ahead.next(shape);
            multiply_point<Simd, Width>(products + point * point_pitch, count,
                                        job.weights + point * width * width, width);
        }
        for (Index s = 0; s < count; ++s)
            restore_square<Simd, Width>(products + s * width, job.bias, job.target, corners[s],
                                        finish);
    }
}

// The usual widths have their own code, whose addresses take no arithmetic.
template <class Simd, Index Width = 48, class T, class Finish>
void convolve_squares(const Convolution<T>& job, const Finish& finish) {
    if constexpr (Width < 16 || sizeof(T) > 4) {
        convolve_batches<Simd, 0>(job, finish);
    } else {
        if constexpr (Width % Simd::lanes == 0 && Width != 40)
            if (job.source.shape[3] == Width) return convolve_batches<Simd, Width>(job, finish);
        convolve_squares<Simd, Width - channel_group>(job, finish);
    }
}

// The target gets the ReLU of the convolution or, if it `adds`, the whole added to it.
template <class T>
void convolve(const Convolution<T>& job, bool adds) {
    const Index channels =
        job.source.shape[3] | job.target.shape[3] | (job.beside ? channel_group : 0);
    with_vectors_for<T>(channels, [&](auto simd) {
        using Simd = decltype(simd);
        using Vector = typename Simd::Vector;
        if (adds)
            convolve_squares<Simd>(
                job, [](T* to, const Vector& sum) { Simd::store(to, Simd::load(to) + sum); });
        else
            convolve_squares<Simd>(
                job, [](T* to, const Vector& sum) { Simd::store(to, sum > 0 ? sum : Vector{}); });
    });
}

}  // namespace framelets::INSTRUCTION_SET
