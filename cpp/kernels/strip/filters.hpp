// The filters of a strip. Position k lies between the samples 2k and 2k + 1. Samples that lie
// opposite are added and subtracted once for all the filters, which halves the products.
#pragma once

#include "kernels/fir_stage.hpp"
#include "kernels/strip/tables.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

// Cells of `Count` vectors. A panel is one vector wide, and its planes follow one another.
template <class Vector, int Count>
struct Panels {
    Vector* data = nullptr;
    Range planes{}, rows{};

    Index row_stride() const { return planes.size() * Count; }
    Index panel_stride() const { return rows.size() * row_stride(); }
    Vector* at(Index panel, Index row, Index plane) const {
        return data + panel * panel_stride() + (row - rows.start) * row_stride() +
               (plane - planes.start) * Count;
    }
};

// Returns the stored position, from 0 to `last`, that stands for k, and the sign of its t.
// The first pair's mirrors stand on those two, and the others' half a position earlier.
inline std::pair<Index, Index> mirrored(Index k, Index last, int pair) {
    Index sign = 1;
    for (; k < 0 || k > last; sign = -sign) k = (k < 0 ? 0 : 2 * last) - (pair > 0) - k;
    return {k, sign};
}

// Calls visit(k, source, sign of t) for each position of `read` past the stored ones.
template <class Visit>
void for_each_mirrored(Range read, Index last, int pair, const Visit& visit) {
    for (const Range outside : {Range{read.start, 0}, Range{last + 1, read.stop - (pair > 0)}})
        for (Index k = outside.start; k < outside.stop; ++k) {
            const auto [source, sign] = mirrored(k, last, pair);
            visit(k, source, sign);
        }
}

template <class T>
class StripFilters {
   public:
    using Simd = Wide<T>;
    using Vector = typename Simd::Vector;
    using Outputs = std::array<Vector, bank_filters>;
    static constexpr Index reach = half_taps / 2;  // In positions.

    struct Complex {
        Vector real, imaginary;
    };

    explicit StripFilters(const HalfTaps<T>& given) {
        for (int f = 0; f < bank_filters; ++f) {
            const T haar = f ? 1 : 0.5;
            for (int j = 0; j < half_taps; ++j) taps[f][j] = Vector{} + haar * given[f][j];
            // The positions m + d and m - d give the samples 2m and 2m + 1 the same two taps.
            centre[f] = taps[f][0];
            for (int d = 1; d <= reach; ++d) {
                const Vector inner = is_symmetric(f) ? taps[f][2 * d - 1] : -taps[f][2 * d - 1];
                of_sum[f][d - 1] = (taps[f][2 * d] + inner) / 2;
                of_difference[f][d - 1] = (taps[f][2 * d] - inner) / 2;
            }
        }
    }

    // Filters `Parts` lines at one position. sample(part, i) is the one that lies i past its first.
    template <int Parts, class Sample>
    ALWAYS_INLINE std::array<Outputs, Parts> analysed(const Sample& sample) const {
        std::array<Outputs, Parts> y;
        UNROLLED
        for (int j = 0; j < half_taps; ++j) {
            Vector sums[Parts], differences[Parts];
            UNROLLED
            for (int part = 0; part < Parts; ++part) {
                const Vector high = sample(part, 1 + j), low = sample(part, -j);
                sums[part] = high + low, differences[part] = high - low;
            }
            UNROLLED
            for (int f = 0; f < bank_filters; ++f) {
                const Vector tap = Parts > 1 ? Simd::held(taps[f][j]) : taps[f][j];
                UNROLLED
                for (int part = 0; part < Parts; ++part) {
                    const Vector term = tap * (is_symmetric(f) ? sums : differences)[part];
                    y[part][f] = j ? y[part][f] + term : term;
                }
            }
        }
        return y;
    }

    // Analyses a line of complex samples, `stride` apart, at `count` positions. For each pair from
    // `First` on, calls out(k, 2 * pair, band s + it) and out(k, 2 * pair + 1, band s - it).
    template <int First, class Stride, class Out>
    ALWAYS_INLINE void split(const Vector* x, Stride stride, Index count, const Out& out) const {
        const auto earlier =
            analysed<2>([&](int part, int i) { return x[(i - 2) * stride + part]; });
        Complex before{earlier[0][0], earlier[1][0]};
        for (Index k = 0; k < count; ++k, x += 2 * stride) {
            const auto y =
                analysed<2>([&](int part, int i) { return Simd::held(x[i * stride + part]); });
            const Outputs &re = y[0], &im = y[1];
            const auto emit = [&](int pair, const Complex& s, const Complex& t) {
                out(k, 2 * pair, Complex{s.real - t.imaginary, s.imaginary + t.real});
                out(k, 2 * pair + 1, Complex{s.real + t.imaginary, s.imaginary - t.real});
            };
            if constexpr (First == 0) {
                emit(0, {before.real + re[0], before.imaginary + im[0]},
                     {before.real - re[0], before.imaginary - im[0]});
                before = {re[0], im[0]};
            }
            UNROLLED
            for (int pair = 1; pair < bank_pairs; ++pair)
                emit(pair, {re[2 * pair - 1], im[2 * pair - 1]}, {re[2 * pair], im[2 * pair]});
        }
    }

    // Stores the s and t that the two bands of a pair stand for, times two.
    ALWAYS_INLINE static void unmix(const Complex& plus, const Complex& minus, Vector* to) {
        to[0] = plus.real + minus.real, to[1] = plus.imaginary + minus.imaginary;
        to[2] = plus.imaginary - minus.imaginary, to[3] = minus.real - plus.real;
    }

    // Undoes `split` at the positions `wanted`, from cells that `unmix` filled for each pair.
    // `cells` points to the first of those positions, and has room for the mirrored ones.
    template <int First, class Stride>
    NOINLINE void merge(Vector* cells, Range wanted, Index last, Vector* x, Stride stride) const {
        constexpr Index cell = 4 * bank_pairs;
        for (int pair = First; pair < bank_pairs; ++pair)
            for_each_mirrored(read_by(wanted), last, pair, [&](Index k, Index source, Index sign) {
                const Vector* from = cells + (source - wanted.start) * cell + 4 * pair;
                Vector* to = cells + (k - wanted.start) * cell + 4 * pair;
                to[0] = from[0], to[1] = from[1];
                to[2] = T(sign) * from[2], to[3] = T(sign) * from[3];
            });
        for (int part = 0; part < 2; ++part) {
            Vector pending[2 * half_taps - 2]{};  // The sums of the samples that are not yet whole.
            for (Index k = -2 * reach; k < wanted.size(); ++k) {
                const Vector* at = cells + (k + reach) * cell + part;
                Outputs y;
                if constexpr (First == 0) y[0] = (at[0] - at[2]) + (at[cell] + at[cell + 2]);
                UNROLLED
                for (int f = 1; f < bank_filters; ++f) y[f] = at[2 * f + 2];
                Vector next[2 * half_taps];
                UNROLLED
                for (int j = half_taps - 1; j >= 0; --j) {
                    Vector even = taps[1][j] * y[1], odd = taps[2][j] * y[2];
                    UNROLLED
                    for (int f = First; f < bank_filters; ++f)
                        if (f != 1 && f != 2) (is_symmetric(f) ? even : odd) += taps[f][j] * y[f];
                    const int low = half_taps - 1 - j, high = half_taps + j;
                    next[low] = pending[low] + (even - odd);
                    next[high] =
                        high < 2 * half_taps - 2 ? pending[high] + (even + odd) : even + odd;
                }
                if (k >= 0)
                    x[2 * k * stride + part] = next[0], x[(2 * k + 1) * stride + part] = next[1];
                UNROLLED
                for (int i = 2; i < 2 * half_taps; ++i) pending[i - 2] = next[i];
            }
        }
    }

    // Returns the two samples at a vector of positions. band(filter, d) lies d positions later.
    template <class Band>
    ALWAYS_INLINE typename Simd::Pair synthesised(const Band& band) const {
        Vector mean{}, step{};
        UNROLLED
        for (int f = 0; f < bank_filters; ++f) {
            Vector alike = centre[f] * band(f, 0), opposed{};
            UNROLLED
            for (int d = 1; d <= reach; ++d) {
                const Vector early = band(f, -d), late = band(f, d);
                alike += of_sum[f][d - 1] * (early + late);
                const Vector term = of_difference[f][d - 1] * (early - late);
                opposed = d > 1 ? opposed + term : term;
            }
            mean += is_symmetric(f) ? alike : opposed, step += is_symmetric(f) ? opposed : alike;
        }
        return {mean - step, mean + step};
    }

    // The same, from a line for each filter.
    ALWAYS_INLINE typename Simd::Pair synthesised(const T* lines, Index stride) const {
        return synthesised([=](int f, int d) { return Simd::load(lines + f * stride + d); });
    }

    // The positions that synthesis reads.
    static Range read_by(Range wanted) { return {wanted.start - reach, wanted.stop + reach + 1}; }

   private:
    static constexpr bool is_symmetric(int filter) { return filter == 0 || filter % 2; }

    Vector taps[bank_filters][half_taps];
    Vector centre[bank_filters], of_sum[bank_filters][reach], of_difference[bank_filters][reach];
};

}  // namespace framelets::INSTRUCTION_SET
