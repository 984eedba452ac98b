// A small residual network, run a row at a time so that its layers stay in the cache.
// The definition is in restore/rules/learned/network.py.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "kernels/interface.hpp"
#include "simd/vectors.hpp"

namespace framelets::INSTRUCTION_SET {

constexpr Index layer_vectors = 3;

// One row of each of some channels, with room to overrun at both ends.
template <class T>
class Lines {
   public:
    Lines(Index channels, Index columns)
        // An odd number of cache lines, so that the channels do not evict one another.
        : pitch(((round_up(columns, layer_vectors * line) / line + 2) | 1) * line),
          memory(scratch<T>(channels * pitch)) {
        std::fill_n(memory.get(), channels * pitch, T(0));
    }
    T* operator[](Index channel) const { return memory.get() + channel * pitch + line; }

   private:
    static constexpr Index line = 64 / sizeof(T);
    Index pitch;
    Scratch<T> memory;
};

// A layer's first row is its bias, and the others weigh the inputs.
// out(channel, column, vector) receives the sums.
template <class Simd, class T, class Out>
void apply_layer(View<const T, 2> layer, const std::vector<const T*>& inputs, Index columns,
                 const Out& out) {
    using Vector = typename Simd::Vector;
    for (Index column = 0; column < columns; column += layer_vectors * Simd::lanes)
        for (Index first = 0; first < layer.shape[1]; first += layer_group) {
            const T* weights = layer.data + first;
            Vector sums[layer_group][layer_vectors];
#pragma GCC unroll 4
            for (Index o = 0; o < layer_group; ++o)
#pragma GCC unroll 3
                for (Index v = 0; v < layer_vectors; ++v) sums[o][v] = weights[o] - Vector{};
            for (const T* input : inputs) {
                const T* from = input + column;
                asm("" : "+r"(from));  // Else GCC keeps an offset for each vector, and spills.
                weights += layer.strides[0];
                Vector values[layer_vectors];
#pragma GCC unroll 3
                for (Index v = 0; v < layer_vectors; ++v)
                    values[v] = Simd::load_once(from + v * Simd::lanes);
#pragma GCC unroll 4
                for (Index o = 0; o < layer_group; ++o)
#pragma GCC unroll 3
                    for (Index v = 0; v < layer_vectors; ++v) sums[o][v] += weights[o] * values[v];
            }
#pragma GCC unroll 4
            for (Index o = 0; o < layer_group; ++o)
#pragma GCC unroll 3
                for (Index v = 0; v < layer_vectors; ++v)
                    out(first + o, column + v * Simd::lanes, sums[o][v]);
        }
}

template <class T>
using RowFunction = std::function<void(Index row, const Lines<T>&)>;

// read(row, lines) gives a row's `features`, and write(row, lines) takes its outputs.
template <class Simd, class T>
void run_network(const Network<T>& network, Index features, const RowFunction<T>& read,
                 const RowFunction<T>& write) {
    using Vector = typename Simd::Vector;
    const auto& layers = network.layers;
    const auto &carried = network.carried, &parent = network.parent;
    const Index width = network.state.shape[0], rows = network.state.shape[1];
    const Index columns = network.state.shape[2], depth = layers.size() / 2 - 1;
    const Index first = network.first_row - depth;
    const Index given = features + carried.shape[0] + parent.shape[0];
    const Lines<T> entry(given, columns), spread(width, columns);
    const Lines<T> outputs(layers.back().shape[1], columns);
    // The last three rows of the state, before each block and after the last.
    std::vector<Lines<T>> rings;
    for (Index k = 0; k < 3 * (depth + 1); ++k) rings.emplace_back(width, columns);
    const auto state = [&](Index block, Index row) -> const Lines<T>& {
        return rings[3 * block + (block == depth ? 0 : (row - first) % 3)];
    };

    std::vector<const T*> inputs;
    const auto pointwise = [&](Index layer, const Lines<T>& from, Index count, const auto& out) {
        inputs.clear();
        for (Index k = 0; k < count; ++k) inputs.push_back(from[k]);
        apply_layer<Simd>(layers[layer], inputs, columns, out);
    };
    const auto into = [](const Lines<T>& to) {
        return [&to](Index k, Index at, const Vector& sum) { Simd::store(to[k] + at, sum); };
    };
    const auto wrap = [&](const Lines<T>& lines) {
        for (Index k = 0; k < width; ++k)
            lines[k][-1] = lines[k][columns - 1], lines[k][columns] = lines[k][0];
    };

    for (Index lead = first; lead < network.stop_row + depth; ++lead) {
        const Index source = (lead % rows + rows) % rows;
        read(source, entry);
        for (Index k = 0; k < carried.shape[0]; ++k)
            std::copy_n(carried.at(k, source), columns, entry[features + k]);
        for (Index k = 0; k < parent.shape[0]; ++k) {
            const T* __restrict from = parent.at(k, source / 2);
            T* __restrict to = entry[features + carried.shape[0] + k];
            for (Index i = 0; i < columns / 2; ++i) to[2 * i] = to[2 * i + 1] = from[i];
        }
        pointwise(0, entry, given, into(state(0, lead)));

        // Each block trails the one before it by a row.
        Index block = 0, row = lead;
        for (; block < depth; ++block) {
            wrap(state(block, row));
            if (--row <= first + block) break;
            inputs.clear();
            for (Index k = 0; k < width; ++k)
                for (Index near : {row - 1, row, row + 1})
                    for (Index shift : {-1, 0, 1}) inputs.push_back(state(block, near)[k] + shift);
            apply_layer<Simd>(layers[2 * block + 1], inputs, columns,
                              [&](Index k, Index at, const Vector& sum) {
                                  Simd::store(spread[k] + at, sum > 0 ? sum : Vector{});
                              });
            const Lines<T>&before = state(block, row), &after = state(block + 1, row);
            pointwise(2 * block + 2, spread, width, [&](Index k, Index at, const Vector& sum) {
                Simd::store(after[k] + at, Simd::load(before[k] + at) + sum);
            });
        }
        if (block < depth) continue;
        for (Index k = 0; k < width; ++k)
            std::copy_n(state(depth, row)[k], columns, network.state.at(k, row));
        pointwise(2 * depth + 1, state(depth, row), width, into(outputs));
        write(row, outputs);
    }
}

}  // namespace framelets::INSTRUCTION_SET
