// What the networks read and write. The definitions are in restore/rules/learned/stages.py.
#pragma once

#include <cmath>

#include "kernels/network.hpp"
#include "simd/elementary.hpp"

namespace framelets::INSTRUCTION_SET {

template <class Simd, class T>
void energies_to_features(const Lines<T>& lines, Index channels, Index columns) {
    using Vector = typename Simd::Vector;
    constexpr T greatest = 1e5;
    // The last vector overruns into the previous row's features, which may be negative.
    for (Index k = 0; k < channels; ++k) Simd::store(lines[k] + columns, Vector{});
    for (Index k = 0; k < channels; ++k)
        for (T *at = lines[k], *end = at + columns; at < end; at += Simd::lanes) {
            const Vector energy = Simd::load(at);
            const Vector limited = energy < greatest ? energy : Vector{} + greatest;
            Simd::store(at, logarithm<Simd, T>(limited + T(0.25)) * T(0.5));
        }
}

template <class T>
T squared(T real, T imaginary) {
    return real * real + imaginary * imaginary;
}

// The complex bands have the axes (band, row, 2 * column). A precision is 1 / variance.
template <class Simd, class T>
void first_noise(const Network<T>& network, View<const T, 3> seen, const T* precisions,
                 View<T, 3> noise) {
    const Index bands = seen.shape[0], columns = seen.shape[2] / 2;
    const auto read = [&](Index row, const Lines<T>& lines) {
        for (Index k = 0; k < bands; ++k) {
            const T* __restrict y = seen.at(k, row), precision = precisions[k];
            T* __restrict own = lines[k];
            for (Index i = 0; i < columns; ++i)
                own[i] = precision * squared(y[2 * i], y[2 * i + 1]);
        }
        energies_to_features<Simd>(lines, bands, columns);
    };
    const auto write = [&](Index row, const Lines<T>& lines) {
        for (Index k = 0; k < bands; ++k) {
            for (T *at = lines[k], *end = at + columns; at < end; at += Simd::lanes)
                Simd::store(at, sigmoid<Simd, T>(Simd::load(at)));
            const T* __restrict y = seen.at(k, row), * __restrict gains = lines[k];
            const T scale = precisions[k] / 16;
            T* __restrict out = noise.at(k, row);
            for (Index i = 0; i < columns; ++i) {
                const T share = gains[i] / std::sqrt(1 + scale * squared(y[2 * i], y[2 * i + 1]));
                out[2 * i] = share * y[2 * i];
                out[2 * i + 1] = share * y[2 * i + 1];
            }
        }
    };
    run_network<Simd, T>(network, bands, read, write);
}

template <class Simd, class T>
void second_noise(const Network<T>& network, View<const T, 3> seen, View<const T, 3> estimate,
                  const T* precisions, View<T, 3> noise) {
    const Index bands = seen.shape[0], columns = seen.shape[2] / 2;
    const auto read = [&](Index row, const Lines<T>& lines) {
        for (Index k = 0; k < bands; ++k) {
            const T* __restrict y = seen.at(k, row), * __restrict x = estimate.at(k, row);
            const T precision = precisions[k];
            T* __restrict own = lines[k], * __restrict rest = lines[bands + k];
            VECTORISED
            for (Index i = 0; i < columns; ++i) {
                own[i] = precision * squared(x[2 * i], x[2 * i + 1]);
                rest[i] = precision * squared(y[2 * i] - x[2 * i], y[2 * i + 1] - x[2 * i + 1]);
            }
        }
        energies_to_features<Simd>(lines, 2 * bands, columns);
    };
    const auto write = [&](Index row, const Lines<T>& lines) {
        for (Index k = 0; k < bands; ++k) {
            const T* __restrict y = seen.at(k, row), * __restrict x = estimate.at(k, row);
            const T* __restrict a = lines[k], * __restrict b = lines[bands + k];
            const T precision = precisions[k];
            T* __restrict out = noise.at(k, row);
            for (Index i = 0; i < columns; ++i) {
                const T own = precision * squared(x[2 * i], x[2 * i + 1]);
                const T root = std::sqrt(1 + own / 4), fade = 1 / (1 + own / 256);
                const T of_own = fade * a[i] / root, of_rest = fade * (1 + b[i]);
                out[2 * i] = of_own * x[2 * i] + of_rest * (y[2 * i] - x[2 * i]);
                out[2 * i + 1] = of_own * x[2 * i + 1] + of_rest * (y[2 * i + 1] - x[2 * i + 1]);
            }
        }
    };
    run_network<Simd, T>(network, 2 * bands, read, write);
}

template <class T>
T squashed(T value) {
    return value / std::sqrt(1 + value * value * T(1.0 / 16));
}

// The network's grid has a point for each cell of 2 x 2 pixels.
template <class Simd, class T>
void corrected(const Network<T>& network, View<const T, 2> seen, View<const T, 2> estimate,
               View<T, 2> result) {
    const Index rows = seen.shape[0], columns = seen.shape[1];
    const Lines<T> work(3, columns);
    const auto read = [&](Index cell_row, const Lines<T>& lines) {
        for (Index lower = 0; lower < 2; ++lower) {
            const Index row = 2 * cell_row + lower;
            const T* __restrict y = seen.at(row), * __restrict x = estimate.at(row);
            T* __restrict sums = work[0], * __restrict detail = work[1], * __restrict rest = work[2];
            std::fill_n(sums, columns, T(0));
            for (Index shift = -2; shift <= 2; ++shift) {
                const T* __restrict near = estimate.at((row + rows + shift) % rows);
                for (Index i = 0; i < columns; ++i) sums[i] += near[i];
            }
            for (Index i = 0; i < 2; ++i)
                sums[i - 2] = sums[columns - 2 + i], sums[columns + i] = sums[i];
            VECTORISED
            for (Index i = 0; i < columns; ++i) {
                const T box = sums[i - 2] + sums[i - 1] + sums[i] + sums[i + 1] + sums[i + 2];
                detail[i] = squashed(x[i] - box * T(1.0 / 25));
                rest[i] = squashed(y[i] - x[i]);
            }
            for (Index kind = 0; kind < 2; ++kind) {
                const T* from = kind ? rest : detail;
                T* __restrict left = lines[4 * kind + 2 * lower];
                T* __restrict right = lines[4 * kind + 2 * lower + 1];
                for (Index i = 0; i < columns / 2; ++i)
                    left[i] = from[2 * i], right[i] = from[2 * i + 1];
            }
        }
    };
    const auto write = [&](Index cell_row, const Lines<T>& lines) {
        for (Index lower = 0; lower < 2; ++lower) {
            const T* __restrict left = lines[2 * lower], * __restrict right = lines[2 * lower + 1];
            const T* __restrict x = estimate.at(2 * cell_row + lower);
            T* __restrict out = result.at(2 * cell_row + lower);
            for (Index i = 0; i < columns / 2; ++i) {
                out[2 * i] = x[2 * i] + left[i];
                out[2 * i + 1] = x[2 * i + 1] + right[i];
            }
        }
    };
    run_network<Simd, T>(network, 8, read, write);
}

}  // namespace framelets::INSTRUCTION_SET
