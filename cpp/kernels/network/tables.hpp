// What the layers of a network are given. Feature maps have the axes (frame, row, column, channel),
// and images (frame, row, column). A layer's first row is its bias, and the others weigh the
// inputs.
#pragma once

#include <cstdint>
#include <vector>

#include "kernels/fir_stage.hpp"
#include "kernels/strip/tables.hpp"

namespace framelets {

// A feature map's channels are a multiple of the first, and at most the second.
constexpr Index channel_group = 8, most_channels = 64;

// A square of outputs is computed from a patch of inputs, at as many points as the patch has.
constexpr int square_side = 4, patch_side = square_side + 2, patch_points = patch_side * patch_side;

constexpr Index squares_at_once = 24;

constexpr Index squares_along(Index side) { return (side + square_side - 1) / square_side; }

template <class T>
struct Convolution {
    View<const T, 4> source;
    const T *weights, *bias;  // The weights' axes are (point of the patch, input, output).
    View<T, 4> target;
    Range squares;
    // The first group of channels is read so far back, and the second so far ahead.
    Index beside = 0;
};

// The bands are in the order of `Shrinking`'s scales, less the two that are low-pass both ways.
constexpr Index level_bands = 2 * bank_pairs * bank_pairs - 2;
// Half-way through a synthesis there are an s and a t for each pair, and the low-pass array.
constexpr Index half_done_lanes = 2 * bank_pairs + 1;

template <class T>
using Images = std::vector<View<T, 3>>;

template <class T>
struct BandsOf {
    HalfTaps<T> taps;
    Images<const T> parts;  // The pilot estimate, and perhaps its residual.
    std::array<T, level_bands> precisions;
};

constexpr Index block_side = 4, block_pixels = block_side * block_side, most_shift = 1 << 10;

template <class T>
using Blocks = View<T, 4>;  // The axes are (frame, block's row, block's column, pixel).

template <class T>
struct Comparison {
    View<const T, 3> images, down, across;  // The shifts have a point for each block.
    const Index* sources;                   // The image for each frame of the blocks.
    Blocks<const T> own;
    std::vector<Blocks<const T>> probes;
    Blocks<T> changes;
    View<T, 4> means;  // Of the changes, their squares, and their products with each probe.
};

// A photograph's bias is predicted from so many means in each square cell.
constexpr Index cell_side = 8, moment_count = 21;

// How the network for signals scales and clips the four differences that it reads at each sample.
template <class T>
struct Differences {
    std::array<T, 4> scales, inverse_limits;
};

// The colour of each pixel of a mosaic: (frame, row, column).
using Colours = View<const std::int8_t, 3>;
// The images that its network reads, and the values that it gives for 2 x 2 pixels.
constexpr Index mosaic_images = 9, mosaic_outputs = 16;

template <class T>
struct NetworkKernels {
    using FeatureMap = View<const T, 4>;

    void (*convolve)(const Convolution<T>&, bool adds);
    void (*convolve_rows)(FeatureMap, const T* layer, bool adds, View<T, 4> target);
    void (*mix_points)(FeatureMap, const T* layer, bool adds, View<T, 4> target);
    void (*read_pixels)(const Images<const T>&, Index estimates, const T* layer, View<T, 4> map,
                        Range rows);
    void (*write_pixels)(FeatureMap, const T* layer, Index outputs, const Images<T>&, Range rows);
    void (*read_bands)(const BandsOf<T>&, const T* layer, View<T, 4> map, Range rows);
    void (*write_bands)(const BandsOf<T>&, FeatureMap, const T* layer, View<const T, 3> coarser,
                        View<T, 4> half_done, Range rows);
    void (*merge_rows)(const HalfTaps<T>&, View<const T, 4> half_done, View<T, 3>, Range rows);
    void (*compare_blocks)(const Comparison<T>&);
    void (*blend_blocks)(const std::vector<Blocks<const T>>&, FeatureMap weights,
                         View<T, 3> images);
    void (*cell_moments)(const Images<const T>& noisy, const Images<const T>& clean, T sigma,
                         T white, View<T, 4> means);
    void (*read_differences)(View<const T, 2> signals, const Differences<T>&, View<T, 2> inputs,
                             View<T, 2> means);
    void (*colour_means)(View<const T, 3>, Colours, View<T, 3> detail, View<T, 4> means,
                         Range rows);
    void (*read_mosaic)(View<const T, 3> detail, Colours, const T* layer, View<T, 4> map,
                        Range rows);
    void (*write_mosaic)(FeatureMap, const T* layer, View<const T, 3> detail, Colours,
                         View<T, 3> noise, Range rows);
};

}  // namespace framelets
