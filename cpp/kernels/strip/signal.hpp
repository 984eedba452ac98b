// Shrinking all the levels of signals, with the bank that engine/fir/streaming.py describes.
// Position k lies between the samples 2k and 2k + 1.
#pragma once

#include "kernels/shrinkage.hpp"
#include "kernels/strip/filters.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
class SignalShrinker {
    // Each line has room for so many positions past its ends.
    static constexpr Index margin = 32, reach = half_taps / 2, at_once = 512;
    static constexpr int window_reach = 3;

    struct Level {
        Index samples, pairs;
        T* lines[bank_filters];  // The outputs of a, and of each s and t.
    };

   public:
    // With no memory, it only counts what it would take.
    SignalShrinker(const std::vector<Shrinking<T>>& rules, Index samples, T* memory)
        : rules(rules) {
        const auto line = [&](Index count) {
            room += round_up(count, margin) + 2 * margin;
            return memory ? memory + room - round_up(count, margin) - margin : nullptr;
        };
        for (T*& each : energies) each = line(samples / 2 + 2);
        for (T*& each : parents) each = line(samples / 2 + 2);
        for (std::size_t k = 0; k < rules.size(); ++k, samples = (samples + 1) / 2) {
            Level& level = levels.emplace_back(Level{samples, (samples + 1) / 2, {}});
            for (T*& each : level.lines) each = line(level.pairs);
        }
    }

    Index room = 0;

    void run(const T* data, T* result) {
        for (std::size_t k = 0; k < levels.size(); ++k)
            analyse(k ? levels[k - 1].lines[0] : data, levels[k]);
        std::size_t shrunk = levels.size();
        if (rules[0].reach) measure(--shrunk);  // The last level is there for the parents alone.
        std::fill_n(levels[shrunk - 1].lines[0], levels[shrunk - 1].pairs, 0);
        for (std::size_t k = shrunk; k-- > 0;) {
            std::swap(energies, parents);
            measure(k);
            for (int pair : {0, 1}) remove(k, pair);
            synthesise(levels[k], k ? levels[k - 1].lines[0] : result);
        }
        VECTORISED
        for (Index i = 0; i < levels[0].samples; ++i) result[i] = data[i] - result[i];
    }

   private:
    const std::vector<Shrinking<T>>& rules;
    std::vector<Level> levels;
    std::array<T*, 2> energies, parents;

    static constexpr T sign(int filter) { return filter && filter % 2 == 0 ? -1 : 1; }

    // Filters the mirrored data, a little past its ends. An odd length repeats its last but two.
    NOINLINE void analyse(const T* data, const Level& level) const {
        using Simd = Wide<T>;
        const HalfTaps<T> taps = rules[0].taps;
        const Index stop = level.pairs + reach + 1, padded = 2 * level.pairs;
        T even[at_once + 2 * margin]{}, odd[at_once + 2 * margin]{};
        for (Index first = -reach; first < stop; first += at_once) {
            const Index count = std::min(at_once, stop - first), from = 2 * (first - reach);
            if (from >= 0 && from + 2 * (count + 2 * reach) <= level.samples) {
                VECTORISED
                for (Index k = 0; k < count + 2 * reach; ++k)
                    even[k] = data[from + 2 * k], odd[k] = data[from + 2 * k + 1];
            } else {
                for (Index i = 0; i < 2 * (count + 2 * reach); ++i) {
                    Index at = from + i;
                    if (at < 0 || at >= padded) at = inside(at, padded, false);
                    T* const phase = i % 2 ? odd : even;
                    phase[i / 2] = data[at < level.samples ? at : std::max<Index>(at - 3, 0)];
                }
            }
            for (Index k = 0; k < count; k += Simd::lanes) {
                typename Simd::Vector y[bank_filters]{};
                UNROLLED
                for (int j = 0; j < half_taps; ++j) {
                    const auto high = Simd::load((j % 2 ? even : odd) + reach + k + (j + 1) / 2);
                    const auto low = Simd::load((j % 2 ? odd : even) + reach + k - (j + 1) / 2);
                    UNROLLED
                    for (int f = 0; f < bank_filters; ++f)
                        y[f] += taps[f][j] * (sign(f) > 0 ? high + low : high - low);
                }
                UNROLLED
                for (int f = 0; f < bank_filters; ++f)
                    Simd::store(level.lines[f] + first + k, y[f]);
            }
        }
    }

    // A band stores one position more than it has pairs.
    NOINLINE void measure(std::size_t index) {
        const Level& level = levels[index];
        for (int pair : {0, 1}) {
            const T *s = level.lines[1 + 2 * pair], *t = level.lines[2 + 2 * pair];
            const T scale = rules[index].scales[1 + pair];
            T* __restrict to = energies[pair];
            VECTORISED
            for (Index k = 0; k <= level.pairs; ++k)
                to[k] = (s[k] * scale) * (s[k] * scale) + (t[k] * scale) * (t[k] * scale);
            for (Index d = 1; d <= window_reach; ++d)
                for (const Index k : {-d, level.pairs + d})
                    to[k] = to[inside(k, level.pairs + 1, false)];
        }
    }

    // Replaces a band's coefficients by what the rule removes from them.
    NOINLINE void remove(std::size_t index, int pair) {
        const Level& level = levels[index];
        const T strength = rules[index].strength, least = strength * strength;
        const T* __restrict energy = energies[pair];
        T* __restrict s = level.lines[1 + 2 * pair], * __restrict t = level.lines[2 + 2 * pair];
        T shares[at_once + 1];
        for (Index first = 0; first <= level.pairs; first += at_once) {
            const Index count = std::min(at_once, level.pairs + 1 - first);
            const T* own = energy + first;
            if (rules[index].reach) {
                const T* parent = parents[pair] + first / 2;
                VECTORISED
                for (Index k = 0; k < (count + 1) / 2; ++k)
                    shares[2 * k] = shares[2 * k + 1] = parent[k];
                VECTORISED
                for (Index k = 0; k < count; ++k) {
                    const T sum = own[k] + (own[k - 1] + own[k + 1]) + (own[k - 2] + own[k + 2]) +
                                  (own[k - 3] + own[k + 3]);
                    shares[k] = (own[k] + shares[k]) * (sum * T(1.0 / (2 * window_reach + 1)) - 1);
                }
            } else {
                std::copy_n(own, count, shares);
            }
            const bool hard = rules[index].hard;
            VECTORISED
            for (Index k = 0; k < count; ++k) {
                const T soft = strength / std::sqrt(shares[k] > least ? shares[k] : least);
                const T share = hard && shares[k] > least ? 0 : soft;
                s[first + k] *= share, t[first + k] *= share;
            }
        }
        for_each_mirrored(
            {-reach, level.pairs + reach + 1}, level.pairs, 1,
            [=](Index k, Index source, Index flip) { s[k] = s[source], t[k] = flip * t[source]; });
    }

    NOINLINE void synthesise(const Level& level, T* to) const {
        using Simd = Wide<T>;
        const HalfTaps<T> taps = rules[0].taps;
        T* const low = level.lines[0];
        for (Index d = 1; d <= reach; ++d)
            for (const Index k : {-d, level.pairs - 1 + d})
                low[k] = low[inside(k, level.pairs, false)];
        for (Index k = 0; k < level.pairs; k += Simd::lanes) {
            typename Simd::Vector even{}, odd{};
            UNROLLED
            for (int f = 0; f < bank_filters; ++f) {
                UNROLLED
                for (int j = 0; j < half_taps; ++j) {
                    const T* const at = level.lines[f] + k;
                    (j % 2 ? even : odd) += taps[f][j] * Simd::load(at - (j + 1) / 2);
                    (j % 2 ? odd : even) += sign(f) * taps[f][j] * Simd::load(at + (j + 1) / 2);
                }
            }
            const auto both = Simd::zip(even, odd);
            if (2 * (k + Simd::lanes) <= level.samples) {
                Simd::store(to + 2 * k, both.first),
                    Simd::store(to + 2 * k + Simd::lanes, both.second);
                continue;
            }
            for (Index i = 0; i < level.samples - 2 * k; ++i)
                to[2 * k + i] = i % 2 ? odd[i / 2] : even[i / 2];
        }
    }
};

// Each of the rules is a level's. With no memory, it returns how much it needs.
template <class T>
Index shrink_signals(const std::vector<Shrinking<T>>& rules, View<const T, 2> data,
                     View<T, 2> result, T* memory) {
    SignalShrinker<T> shrinker(rules, data.shape[1], memory);
    for (Index frame = 0; memory && frame < data.shape[0]; ++frame)
        shrinker.run(data.at(frame), result.at(frame));
    return shrinker.room;
}

}  // namespace framelets::INSTRUCTION_SET
