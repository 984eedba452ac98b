// The inputs of the network for signals. restore/rules/learned/signals/features.py defines them.
#pragma once

#include "kernels/network/tables.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
void read_differences(View<const T, 2> signals, const Differences<T>& given, View<T, 2> inputs,
                      View<T, 2> means) {
    constexpr Index at_once = 256, kinds = std::tuple_size_v<decltype(given.scales)>;
    const Index length = signals.shape[1], total = inputs.shape[1] / kinds;
    const Differences<T> table = given;
    T wide[at_once + 4], lines[kinds][at_once];
    for (Index frame = 0; frame < signals.shape[0]; ++frame) {
        const T* const x = signals.at(frame);
        for (Index first = 0; first < total; first += at_once) {
            const Index count = std::min(at_once, total - first);
            const T* __restrict w = x + std::max<Index>(first - 2, 0);
            if (first < 2 || first + count + 2 > length) {
                for (Index i = 0; i < count + 4; ++i)
                    wide[i] = x[std::clamp<Index>(first + i - 2, 0, length - 1)];
                w = wide;
            }
            VECTORISED
            for (Index i = 0; i < count; ++i) {
                const T a = w[i + 1] - w[i], b = w[i + 2] - w[i + 1];
                const T c = w[i + 3] - w[i + 2], d = w[i + 4] - w[i + 3];
                lines[0][i] = lines[1][i] = c, lines[2][i] = c - b;
                lines[3][i] = ((d - c) - (c - b)) - ((c - b) - (b - a));
            }
            for (Index kind = 0; kind < kinds; ++kind) {
                VECTORISED
                for (Index i = 0; i < count; ++i) {
                    const T value = lines[kind][i] * table.scales[kind];
                    const T share = value * table.inverse_limits[kind];
                    lines[kind][i] = value / std::sqrt(1 + share * share);
                }
            }
            T* __restrict to = inputs.at(frame, kinds * first);
            VECTORISED
            for (Index i = 0; i < count; ++i) UNROLLED
            for (Index kind = 0; kind < kinds; ++kind) to[kinds * i + kind] = lines[kind][i];
            T* __restrict halves = means.at(frame, first / 2);
            const Index pairs = std::min(count / 2, means.shape[1] - first / 2);
            VECTORISED
            for (Index k = 0; k < pairs; ++k) halves[k] = (w[2 * k + 2] + w[2 * k + 3]) / 2;
        }
    }
}

}  // namespace framelets::INSTRUCTION_SET
