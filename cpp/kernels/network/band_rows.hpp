// A level of the strips' bank on images, one row of positions at a time, with no band stored.
#pragma once

#include "kernels/network/lines.hpp"
#include "kernels/network/tables.hpp"
#include "kernels/strip/layout.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
class RowAnalysis {
    using Simd = Wide<T>;
    using Vector = typename Simd::Vector;
    using Filters = StripFilters<T>;
    using Complex = typename Filters::Complex;
    static constexpr Index lanes = Simd::lanes, reach = half_taps + 1;  // Haar's filters add one.

   public:
    RowAnalysis(const Filters& filters, const View<const T, 3>& image)
        : filters(filters), image(image), phases(4 * bank_pairs, image.shape[2] / 2 + reach) {
        const Index length = image.shape[2];
        const auto place = [&](Index i) { return (i & 1) * phases.pitch + (i >> 1); };
        for (const Range outside : {Range{-reach, 0}, Range{length, round_up(length, 2) + reach}})
            for (Index i = outside.start; i < outside.stop; ++i)
                copies.emplace_back(place(i), place(sample_at(i, length)));
    }

    // Filters down the columns, at the position k.
    NOINLINE void start(Index frame, Index k) {
        const T* rows[2 * reach];
        for (Index i = 0; i < 2 * reach; ++i)
            rows[i] = image.at(frame, sample_at(2 * k - reach + i, image.shape[1]));
        const Index length = image.shape[2], pitch = phases.pitch;
        const auto split = [&](Index at, const auto& load) {
            const auto sample = [&](int part, int i) {
                return load(rows[reach + i], at + part * lanes);
            };
            const auto y = filters.template analysed<2>(sample);
            const auto earlier =
                filters.template analysed<2>([&](int part, int i) { return sample(part, i - 2); });
            const auto put = [&](int lane, const Vector& left, const Vector& right) {
                const auto both = Simd::unzip(left, right);
                Simd::store(phases[0] + 2 * lane * pitch + at / 2, both.first);
                Simd::store(phases[0] + (2 * lane + 1) * pitch + at / 2, both.second);
            };
            put(0, earlier[0][0] + y[0][0], earlier[1][0] + y[1][0]);
            put(1, earlier[0][0] - y[0][0], earlier[1][0] - y[1][0]);
            UNROLLED
            for (int f = 1; f < bank_filters; ++f) put(f + 1, y[0][f], y[1][f]);
        };
        Index at = 0;
        for (; at + 2 * lanes <= length; at += 2 * lanes)
            split(at, [](const T* row, Index i) { return Simd::load(row + i); });
        if (at < length) {
            T ends[2 * reach][2 * lanes]{};
            for (Index i = 0; i < 2 * reach; ++i)
                std::copy(rows[i] + at, rows[i] + length, ends[i]), rows[i] = ends[i];
            split(at, [at](const T* row, Index i) { return Simd::load(row + (i - at)); });
        }
        for (int lane = 0; lane < 2 * bank_pairs; ++lane)
            for (const auto& copy : copies)
                phases[2 * lane][copy.first] = phases[2 * lane][copy.second];
    }

    // Filters along the row. Calls out(band, position, plus, minus) with the band whose filter down
    // the columns is s + it, and the next, whose is s - it.
    template <class Out>
    NOINLINE void bands(Range positions, const Out out) const {
        pair_of_bands<0>(positions, out), pair_of_bands<1>(positions, out),
            pair_of_bands<2>(positions, out);
    }

   private:
    const Filters& filters;
    const View<const T, 3> image;
    Lines<T> phases;  // The even and the odd columns of each pair's s and t.
    std::vector<std::pair<Index, Index>> copies;

    template <int Down, class Out>
    ALWAYS_INLINE void pair_of_bands(Range positions, const Out& out) const {
        const T* const first = phases[4 * Down];
        const Index pitch = phases.pitch;
        const auto analysed = [&](Index k) {
            return filters.template analysed<2>([&](int part, int i) {
                return Simd::load(first + (2 * part + (i & 1)) * pitch + k + (i >> 1));
            });
        };
        const auto earlier = analysed(positions.start - lanes);
        Vector before[2]{earlier[0][0], earlier[1][0]};
        for (Index k = positions.start; k < positions.stop; k += lanes) {
            const auto y = analysed(k);
            const auto emit = [&](int across, const Complex& s, const Complex& t) {
                out(2 * (bank_pairs * across + Down - 1), k,
                    Complex{s.real - t.imaginary, s.imaginary + t.real},
                    Complex{s.real + t.imaginary, s.imaginary - t.real});
            };
            if constexpr (Down > 0) {
                const Vector s = Simd::delayed(before[0], y[0][0]),
                             t = Simd::delayed(before[1], y[1][0]);
                emit(0, {s + y[0][0], s - y[0][0]}, {t + y[1][0], t - y[1][0]});
                before[0] = y[0][0], before[1] = y[1][0];
            }
            emit(1, {y[0][1], y[0][2]}, {y[1][1], y[1][2]});
            emit(2, {y[0][3], y[0][4]}, {y[1][3], y[1][4]});
        }
    }
};

template <class T>
class RowSynthesis {
    using Simd = Wide<T>;
    using Filters = StripFilters<T>;
    using Complex = typename Filters::Complex;
    static constexpr Index lanes = Simd::lanes, parts = 2 * bank_pairs;

   public:
    RowSynthesis(const Filters& filters, Index length)
        : filters(filters),
          length(length),
          last((length + 1) / 2),
          lines(half_done_lanes * parts, last + parts),
          along(1, last + parts) {}

    // Takes what `RowAnalysis::bands` gives, halved.
    ALWAYS_INLINE void put(int band, Index k, const Complex& plus, const Complex& minus) const {
        typename Simd::Vector cell[4];
        Filters::unmix(plus, minus, cell);
        const int down = (band / 2 + 1) % bank_pairs, across = (band / 2 + 1) / bank_pairs;
        UNROLLED
        for (int i = 0; i < 4; ++i)
            Simd::store(lines[(2 * down + i / 2) * parts + 2 * across + i % 2] + k, cell[i]);
    }

    // Undoes the filters along the row, and gives each lane whole vectors, `stride` apart.
    NOINLINE void finish(const T* lowpass, T* to, Index stride) const {
        const Range read = Filters::read_by({0, last});
        for (Index lane = 0; lane < half_done_lanes; ++lane, to += stride) {
            T* const first = lines[lane * parts];
            const Index pitch = lines.pitch;
            T* const a = along[0];
            if (lane < parts) {
                for (int pair = 0; pair < bank_pairs; ++pair)
                    for_each_mirrored(read, last, pair, [&](Index k, Index source, Index sign) {
                        T* const s = first + 2 * pair * pitch;
                        s[k] = s[source], s[pitch + k] = T(sign) * s[pitch + source];
                    });
                for (Index k = read.start; k < read.stop - 1; k += lanes) {
                    const T *s = first + k, *t = s + pitch;
                    Simd::store(a + k, (Simd::load(s) - Simd::load(t)) +
                                           (Simd::load(s + 1) + Simd::load(t + 1)));
                }
            } else {
                // The filters have half of a's taps each way, for the sake of Haar's.
                for (Index k = 0; k < last; ++k) a[k] = 4 * lowpass[k];
                for (const Index k : {Index(-2), Index(-1), last, last + 1})
                    a[k] = a[inside(k, last, false)];
            }
            for (Index i = 0; i < length; i += 2 * lanes) {
                const auto phases = filters.synthesised([&](int f, int d) {
                    return Simd::load((f ? first + (f + 1) * pitch : a) + i / 2 + d);
                });
                const auto both = Simd::zip(phases.first, phases.second);
                Simd::store(to + i, both.first);
                if (i + lanes < length) Simd::store(to + i + lanes, both.second);
            }
        }
    }

   private:
    const Filters& filters;
    const Index length, last;
    const Lines<T> lines, along;  // Each lane's s and t of each pair; and one lane's a.
};

// Undoes the filters down the columns, from (frame, position, lane, column), for pairs of rows.
template <class T>
void merge_rows(const HalfTaps<T>& taps, View<const T, 4> half_done, View<T, 3> result,
                Range rows) {
    using Simd = Wide<T>;
    constexpr Index reach = StripFilters<T>::reach, span = 2 * reach + 2;
    const StripFilters<T> filters(taps);
    const Index last = half_done.shape[1] - 1, length = result.shape[2],
                next = half_done.strides[2];
    for (Index frame = 0; frame < result.shape[0]; ++frame)
        for (Index k = rows.start; k < rows.stop; ++k) {
            const T *pairs[bank_pairs][span], *lowpass[span];
            T signs[bank_pairs][span];
            for (Index d = 0; d < span; ++d) {
                lowpass[d] =
                    half_done.at(frame, inside(k - reach + d, last, false), 2 * bank_pairs);
                for (int pair = 0; pair < bank_pairs; ++pair) {
                    const auto [source, sign] = mirrored(k - reach + d, last, pair);
                    pairs[pair][d] = half_done.at(frame, source, 2 * pair), signs[pair][d] = sign;
                }
            }
            for (Index i = 0; i < length; i += Simd::lanes) {
                const auto s = [&](int pair, Index d) { return Simd::load(pairs[pair][d] + i); };
                const auto t = [&](int pair, Index d) {
                    return signs[pair][d] * Simd::load(pairs[pair][d] + next + i);
                };
                const auto both = filters.synthesised([&](int f, int later) {
                    const Index d = reach + later;
                    if (f) return f % 2 ? s((f + 1) / 2, d) : t(f / 2, d);
                    return (s(0, d) - t(0, d)) + (s(0, d + 1) + t(0, d + 1)) +
                           Simd::load(lowpass[d] + i);
                });
                store_up_to(result.at(frame, 2 * k) + i, length - i, both.first);
                if (2 * k + 1 < result.shape[1])
                    store_up_to(result.at(frame, 2 * k + 1) + i, length - i, both.second);
            }
        }
}

}  // namespace framelets::INSTRUCTION_SET
