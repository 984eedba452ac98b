// The package's layers and their gradients, in single precision, for layers.py.
// Arrays are contiguous. `shape` is that of a feature map, without its channels.
#include <vector>

#include "kernels/network/convolution.hpp"
#include "kernels/network/gains.hpp"
#include "kernels/network/rows.hpp"

using namespace framelets;
using namespace framelets::training;

namespace {

using Floats = Simd<float, 32>;
using Vector = Floats::Vector;
constexpr Index lanes = Floats::lanes, bands = 16, channels = 2 * bands;

template <class T>
View<T, 4> feature_map(T* data, const Index* shape, Index width) {
    const Index row = shape[2] * width;
    return {data, {shape[0], shape[1], shape[2], width}, {shape[1] * row, row, width, 1}};
}

Index squares(const Index* shape) {
    return shape[0] * squares_along(shape[1]) * squares_along(shape[2]);
}

void add_product(const Strided<float>& a, const float* b, Index width, float* to) {
    multiply<Floats>(a, b, width, [=](Index i, Index k, const Vector& sum) {
        Floats::store(to + i * width + k, Floats::load(to + i * width + k) + sum);
    });
}

// The adjoint of `restore_square`.
void spread_square(const View<const float, 4>& from, Corner at, float* to, float* total) {
    const auto map = [](const std::array<Vector, square_side>& g) {
        const Vector a = g[0] + g[2], b = g[1] + g[3], c = g[0] + 4 * g[2], e = 2 * g[1] + 8 * g[3];
        return std::array<Vector, patch_side>{g[0], a + b, a - b, c + e, c - e, g[3]};
    };
    const Index rows = from.shape[1] - at.row, columns = from.shape[2] - at.column;
    const Index width = from.shape[3], down = from.strides[1];
    const float* first = from.at(at.frame, at.row, at.column);
    for (Index k = 0; k < width; k += lanes) {
        both_ways<square_side, patch_side, Vector>(
            map,
            [&](Index i, Index j) {
                if (i >= rows || j >= columns) return Vector{};
                return Floats::load(first + i * down + j * width + k);
            },
            [&](Index i, Index j, const Vector& value) {
                Floats::store(to + (i * patch_side + j) * point_pitch + k, value);
            });
        const Vector sum = Floats::load(to + (patch_side + 1) * point_pitch + k);  // Point (1, 1).
        Floats::store(total + k, Floats::load(total + k) + sum);
    }
}

float energy_at(const float* band, Index i) {
    return band[2 * i] * band[2 * i] + band[2 * i + 1] * band[2 * i + 1];
}

void log_energies(const float* __restrict band, float precision, Index count,
                  float* __restrict to) {
    for (Index i = 0; i < count; ++i) to[i] = precision * energy_at(band, i);
    std::fill(to + count, to + round_up(count, lanes), 0);
    for (Index i = 0; i < count; i += lanes)
        Floats::store(to + i, feature<float>(Floats::load(to + i)));
}

void take_more(const float* __restrict x, float* __restrict r, float precision,
               const float* __restrict a, const float* __restrict b, Index count) {
    for (Index i = 0; i < count; ++i) {
        const auto fades = fadings<float>(precision * energy_at(x, i));
        const float of_own = fades[0] * a[i], of_rest = fades[1] * (1 + b[i]) - 1;
        r[2 * i] = of_own * x[2 * i] + of_rest * r[2 * i];
        r[2 * i + 1] = of_own * x[2 * i + 1] + of_rest * r[2 * i + 1];
    }
}

// A row of a feature map, with a line for each channel. Bands have the axes (band, crop, row,
// column, part), and a further row and column, which count as the feature map's last.
struct Row {
    const Index crops, rows, columns, pitch = round_up(columns + 1, lanes);
    std::vector<float> lines = std::vector<float>(channels * pitch), points = lines;

    explicit Row(const Index* shape) : crops(shape[0]), rows(shape[1]), columns(shape[2]) {}
    float* line(Index channel) { return &lines[channel * pitch]; }
    Index in_state(Index crop, Index row) const {
        return (crop * rows + std::min(row, rows - 1)) * columns * channels;
    }
    Index in_bands(Index band, Index crop, Index row) const {
        return 2 * ((band * crops + crop) * (rows + 1) + row) * (columns + 1);
    }
    void to_points() { transpose(line(0), pitch, channels, pitch, points.data(), channels); }
};

// With `base` the target is that plus the convolution. With `mask` it is the convolution where the
// mask is positive. With neither it is its ReLU.
auto finishing(const float* base, const float* mask, const float* target) {
    return [=](float* to, const Vector& sum) {
        if (base) return Floats::store(to, Floats::load(base + (to - target)) + sum);
        Floats::store(to, (mask ? Floats::load(mask + (to - target)) : sum) > 0 ? sum : Vector{});
    };
}

void add_points(const float* points, Index count, Index width, float* total) {
    for (Index k = 0; k < width; k += lanes) {
        Vector sum = Floats::load(total + k);
        for (Index i = 0; i < count; ++i) sum += Floats::load(points + i * width + k);
        Floats::store(total + k, sum);
    }
}

}  // namespace

extern "C" {

void convolve(const Index* shape, Index width, const float* source, const float* weights,
              const float* bias, const float* base, const float* mask, float* target) {
    const Convolution<float> job{feature_map(source, shape, width),
                                 weights,
                                 bias,
                                 feature_map(target, shape, width),
                                 {0, squares(shape)}};
    convolve_squares<Floats>(job, finishing(base, mask, target));
}

void convolve_along_rows(const Index* shape, Index width, const float* source, const float* weights,
                         const float* bias, const float* base, const float* mask, float* target) {
    for (Index row = 0, size = shape[2] * width; row < shape[0] * shape[1]; ++row)
        convolve_row<Floats>(source + row * size, shape[2], width, weights, bias,
                             target + row * size, finishing(base, mask, target));
}

void row_convolution_gradient(const Index* shape, Index width, const float* source,
                              const float* given, float* layer) {
    for (Index row = 0; row < shape[0] * shape[1]; ++row)
        for_runs(shape[2], [&](Range points, Range taps) {
            const Index first = (row * shape[2] + points.start) * width;
            const Strided<float> near{source + first + (taps.start - 1) * width,
                                      taps.size() * width, points.size(), 1, width};
            add_product(near, given + first, width, layer + (1 + taps.start * width) * width);
            add_points(given + first, points.size(), width, layer);
        });
}

void convolution_gradient(const Index* shape, Index width, const float* source, const float* given,
                          float* weights, float* bias) {
    const auto x = feature_map(source, shape, width), g = feature_map(given, shape, width);
    static thread_local const auto memory = scratch<float>(2 * patch_points * point_pitch);
    float *const patches = memory.get(), *const spread = patches + patch_points * point_pitch;
    const Index at_once = squares_at_once * most_channels / std::max<Index>(width, 32);
    Corner at{};
    for (Index left = squares(shape); left > 0; left -= at_once) {
        const Index count = std::min(at_once, left);
        for (Index s = 0; s < count; ++s, at = at.next(x.shape)) {
            transform_patch<Floats>(x, at, patches + s * width);
            spread_square(g, at, spread + s * width, bias);
        }
        for (Index point = 0; point < patch_points; ++point)
            add_product({patches + point * point_pitch, width, count, 1, width},
                        spread + point * point_pitch, width, weights + point * width * width);
    }
}

void mix(Index points, Index inputs, Index outputs, const float* source, const float* weights,
         const float* bias, const float* base, float* target) {
    for (Index first = 0; first < points; first += 96) {
        const Index count = std::min<Index>(96, points - first), at = first * outputs;
        multiply<Floats>(Strided<float>{source + first * inputs, count, inputs, inputs, 1}, weights,
                         outputs, [=](Index i, Index k, Vector sum) {
                             if (base) sum += Floats::load(base + at + i * outputs + k);
                             Floats::store(target + at + i * outputs + k,
                                           sum + Floats::load(bias + k));
                         });
    }
}

void mixing_gradient(Index points, Index inputs, Index outputs, const float* source,
                     const float* given, float* layer) {
    for (Index first = 0; first < points; first += 64) {
        const Index count = std::min<Index>(64, points - first);
        const float* g = given + first * outputs;
        add_product({source + first * inputs, inputs, count, 1, inputs}, g, outputs,
                    layer + outputs);
        add_points(g, count, outputs, layer);
    }
}

// The precisions have the axes (crop, band).
void band_features(const Index* shape, const float* x, const float* r, const float* precisions,
                   float* features) {
    Row at(shape);
    for (Index crop = 0; crop < at.crops; ++crop)
        for (Index row = 0; row < at.rows; ++row) {
            for (Index k = 0; k < channels; ++k)
                log_energies((k < bands ? x : r) + at.in_bands(k % bands, crop, row),
                             precisions[crop * bands + k % bands], at.columns, at.line(k));
            at.to_points();
            std::copy_n(at.points.data(), at.columns * channels, features + at.in_state(crop, row));
        }
}

void band_change(const Index* shape, const float* x, float* r, const float* precisions,
                 const float* gains) {
    Row at(shape);
    for (Index crop = 0; crop < at.crops; ++crop)
        for (Index row = 0; row <= at.rows; ++row) {
            float* end = std::copy_n(gains + at.in_state(crop, row), at.columns * channels,
                                     at.points.data());
            std::copy_n(end - channels, channels, end);
            transpose(at.points.data(), channels, at.pitch, channels, at.line(0), at.pitch);
            for (Index k = 0; k < bands; ++k)
                take_more(x + at.in_bands(k, crop, row), r + at.in_bands(k, crop, row),
                          precisions[crop * bands + k], at.line(k), at.line(bands + k),
                          at.columns + 1);
        }
}

void gains_gradient(const Index* shape, const float* x, const float* r, const float* precisions,
                    const float* given, float* gradient) {
    Row at(shape);
    for (Index crop = 0; crop < at.crops; ++crop)
        for (Index row = 0; row <= at.rows; ++row) {
            for (Index k = 0; k < bands; ++k) {
                float* __restrict a = at.line(k), * __restrict b = at.line(bands + k);
                const Index first = at.in_bands(k, crop, row), last = at.columns;
                const float precision = precisions[crop * bands + k];
                for (Index i = 0, j = first; i <= last; ++i, j += 2) {
                    const auto fades = fadings<float>(precision * energy_at(x + first, i));
                    a[i] = fades[0] * (given[j] * x[j] + given[j + 1] * x[j + 1]);
                    b[i] = fades[1] * (given[j] * r[j] + given[j + 1] * r[j + 1]);
                }
                a[last - 1] += a[last], b[last - 1] += b[last];
            }
            at.to_points();
            float* __restrict to = gradient + at.in_state(crop, row);
            for (Index i = 0; i < at.columns * channels; ++i)
                to[i] = at.points[i] + (row < at.rows ? 0 : to[i]);
        }
}
}
