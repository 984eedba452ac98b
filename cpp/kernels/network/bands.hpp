// Between a level's bands and a feature map. The definitions are in restore/rules/learned/bands.py.
// The bands are computed twice, for the encoder and the decoder: storing them would take longer.
#pragma once

#include "kernels/network/band_rows.hpp"
#include "kernels/network/gains.hpp"
#include "kernels/network/products.hpp"

namespace framelets::INSTRUCTION_SET {

constexpr Index points_at_once = 256;  // Of a row, so that their channels stay in the cache.

template <class Complex>
ALWAYS_INLINE inline auto squared(const Complex& value) {
    return value.real * value.real + value.imaginary * value.imaginary;
}

template <class T>
std::vector<RowAnalysis<T>> analyses_of(const StripFilters<T>& filters,
                                        const Images<const T>& parts) {
    std::vector<RowAnalysis<T>> analyses;
    for (const auto& each : parts) analyses.emplace_back(filters, each);
    return analyses;
}

template <class T>
void read_bands(const BandsOf<T>& given, const T* layer, View<T, 4> map, Range rows) {
    const StripFilters<T> filters(given.taps);
    auto analyses = analyses_of(filters, given.parts);
    const Index kinds = analyses.size(), channels = kinds * level_bands;
    const Lines<T> features(channels, points_at_once);
    const T* const precisions = given.precisions.data();
    for (Index frame = 0; frame < map.shape[0]; ++frame)
        for (Index row = rows.start; row < rows.stop; ++row) {
            for (auto& each : analyses) each.start(frame, row);
            for (Index first = 0; first < map.shape[2]; first += points_at_once) {
                const Range points{first, std::min(first + points_at_once, map.shape[2])};
                prefetch(map.at(frame, row, first), points.size() * map.shape[3]);
                for (Index kind = 0; kind < kinds; ++kind) {
                    T* const to = features[kind * level_bands];
                    const Index pitch = features.pitch;
                    analyses[kind].bands(
                        points, [=](int band, Index k, const auto& plus, const auto& minus) {
                            T* const at = to + band * pitch + (k - first);
                            Wide<T>::store(at, precisions[band] * squared(plus));
                            Wide<T>::store(at + pitch, precisions[band + 1] * squared(minus));
                        });
                }
                for (Index channel = 0; channel < channels; ++channel)
                    for (T *at = features[channel], *end = at + points.size(); at < end;
                         at += Wide<T>::lanes)
                        Wide<T>::store(at, feature<T>(Wide<T>::load(at)));
                apply_layer(Strided<T>{features[0], points.size(), channels, 1, features.pitch},
                            layer, map.shape[3], true, map.at(frame, row, first), map.strides[2]);
            }
        }
}

// The bands have a further row and column, which take the gains of the feature map's last.
template <class T>
void write_bands(const BandsOf<T>& given, View<const T, 4> map, const T* layer,
                 View<const T, 3> coarser, View<T, 4> half_done, Range rows) {
    using Simd = Wide<T>;
    using Complex = typename StripFilters<T>::Complex;
    const StripFilters<T> filters(given.taps);
    auto analyses = analyses_of(filters, given.parts);
    const Index kinds = analyses.size(), channels = kinds * level_bands;
    const RowSynthesis<T> synthesis(filters, given.parts[0].shape[2]);
    const Lines<T> by_point(1, (points_at_once + 4) * channels), gains(channels, points_at_once);
    const Lines<T> parts(2 * channels, points_at_once);
    const Index columns = map.shape[2], pitch = gains.pitch;
    const auto weigh = [&](int band, Index i) {
        const auto at = [&](const Lines<T>& lines, Index channel) {
            return Simd::load(lines[0] + channel * pitch + i);
        };
        const Complex x{at(parts, 2 * band), at(parts, 2 * band + 1)};
        const auto fades = fadings<T>(given.precisions[band] * squared(x));
        const auto of_own = fades[0] * at(gains, band) / 2;
        if (kinds == 1) return Complex{of_own * x.real, of_own * x.imaginary};
        const auto of_rest = (fades[1] * (1 + at(gains, level_bands + band)) - 1) / 2;
        return Complex{of_own * x.real + of_rest * at(parts, channels + 2 * band),
                       of_own * x.imaginary + of_rest * at(parts, channels + 2 * band + 1)};
    };
    for (Index frame = 0; frame < map.shape[0]; ++frame)
        for (Index row = rows.start; row < rows.stop; ++row) {
            const Index own_row = std::min(row, map.shape[1] - 1);
            for (auto& each : analyses) each.start(frame, row);
            for (Index first = 0; first < columns; first += points_at_once) {
                const Range points{first, std::min(first + points_at_once, columns)};
                const Index count = points.size() + (points.stop == columns);
                prefetch(map.at(frame, own_row, first), points.size() * map.shape[3]);
                for (Index kind = 0; kind < kinds; ++kind) {
                    T* const to = parts[2 * kind * level_bands];
                    analyses[kind].bands(
                        {first, first + count},
                        [=](int band, Index k, const auto& plus, const auto& minus) {
                            T* const at = to + 2 * band * pitch + (k - first);
                            Simd::store(at, plus.real), Simd::store(at + pitch, plus.imaginary);
                            Simd::store(at + 2 * pitch, minus.real),
                                Simd::store(at + 3 * pitch, minus.imaginary);
                        });
                }
                apply_layer(points_of(map, frame, own_row, points), layer, channels, false,
                            by_point[0], channels);
                T* const end = by_point[0] + points.size() * channels;
                std::copy_n(end - channels, channels, end);
                transpose(by_point[0], channels, count, channels, gains[0], pitch);
                for (int band = 0; band < level_bands; band += 2)
                    for (Index i = 0; i < count; i += Simd::lanes)
                        synthesis.put(band, first + i, weigh(band, i), weigh(band + 1, i));
            }
            synthesis.finish(coarser.at(frame, own_row), half_done.at(frame, row),
                             half_done.strides[2]);
        }
}

}  // namespace framelets::INSTRUCTION_SET
