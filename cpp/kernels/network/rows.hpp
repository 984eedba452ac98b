// Convolution by 3 taps along the rows of a feature map, with zeros past their ends.
#pragma once

#include "kernels/network/products.hpp"

namespace framelets::INSTRUCTION_SET {

// Calls work(points, taps) for runs of a row's points that have the same taps inside the row.
template <class Work>
void for_runs(Index columns, const Work& work) {
    constexpr Index at_once = 96;  // They stay in the first-level cache.
    work(Range{0, 1}, Range{1, std::min<Index>(3, 1 + columns)});
    for (Index first = 1; first < columns - 1; first += at_once)
        work(Range{first, std::min(first + at_once, columns - 1)}, Range{0, 3});
    if (columns > 1) work(Range{columns - 1, columns}, Range{0, 2});
}

// Calls finish(place in the target, vector) with a row's outputs. Its points follow one another,
// so three neighbours are one row of a product.
template <class Simd, class T, class Finish>
void convolve_row(const T* source, Index columns, Index width, const T* weights, const T* bias,
                  T* target, const Finish& finish) {
    for_runs(columns, [&](Range points, Range taps) {
        const Strided<T> near{source + (points.start + taps.start - 1) * width, points.size(),
                              taps.size() * width, width, 1};
        T* const to = target + points.start * width;
        multiply<Simd>(near, weights + taps.start * width * width, width,
                       [=](Index i, Index k, const auto& sum) {
                           finish(to + i * width + k, sum + Simd::load(bias + k));
                       });
    });
}

// The target gets the ReLU of the convolution or, if it `adds`, the whole added to it.
template <class T>
void convolve_rows(View<const T, 4> source, const T* layer, bool adds, View<T, 4> target) {
    const Index columns = source.shape[2], width = source.shape[3];
    with_vectors_for<T>(width, [&](auto simd) {
        using Simd = decltype(simd);
        using Vector = typename Simd::Vector;
        const auto run = [&](const auto& finish) {
            for (Index frame = 0; frame < source.shape[0]; ++frame)
                for (Index row = 0; row < source.shape[1]; ++row)
                    convolve_row<Simd>(source.at(frame, row), columns, width, layer + width, layer,
                                       target.at(frame, row), finish);
        };
        if (adds)
            return run([](T* to, const Vector& sum) { Simd::store(to, Simd::load(to) + sum); });
        run([](T* to, const Vector& sum) { Simd::store(to, sum > 0 ? sum : Vector{}); });
    });
}

}  // namespace framelets::INSTRUCTION_SET
