// The Gaussian scale mixture. The definitions are in restore/rules/gsm/passes.py.
#pragma once

#include "kernels/fir_rows.hpp"
#include "kernels/interface.hpp"
#include "simd/elementary.hpp"

namespace framelets::INSTRUCTION_SET {

// The real and the imaginary parts of the neighbours of a chunk of one row.
template <class T>
class Neighbours {
   public:
    static constexpr Index chunk = 1024 / sizeof(T);

    explicit Neighbours(const Surroundings<T>& around)
        : sources(around.table.shape[1]), scale(around.scale) {
        for (const auto& [source, shift] : around.places) reach = std::max(reach, std::abs(shift));
        stride = round_up(chunk + 2 * reach, step<T>);
        lines.resize(2 * sources * stride);
        for (Index part = 0; part < 2; ++part)
            for (const auto& [source, shift] : around.places)
                rows[part].push_back(lines.data() + (2 * source + part) * stride + reach + shift);
    }

    // line(source) is a whole row of `columns` complex numbers, which wraps round.
    template <class Line>
    void gather(const Line& line, Index columns, Index first, Index count) {
        for (Index source = 0; source < sources; ++source) {
            T* const to = lines.data() + 2 * source * stride;
            for (Index done = 0; done < count + 2 * reach;) {
                Index at = first - reach + done;
                if (at < 0 || at >= columns) at = (at % columns + columns) % columns;
                const Index run = std::min(count + 2 * reach - done, columns - at);
                deinterleave(line(source) + 2 * at, 2, to + done, stride, 2 * run);
                done += run;
            }
            for (T* part : {to, to + stride})
                for (Index i = 0; i < count + 2 * reach; ++i) part[i] *= scale;
        }
    }

    std::vector<const T*> rows[2];

   private:
    const Index sources;
    const T scale;
    Index reach = 0, stride;
    std::vector<T> lines;
};

// Calls visit(neighbours, row, first, count) for each chunk.
template <class T, class Visit>
void for_each_chunk(const Surroundings<T>& around, const Visit& visit) {
    const auto &band = around.band, &parent = around.parent;
    const auto& table = around.table;
    Neighbours<T> neighbours(around);
    const Index columns = band.shape[1] / 2, last = table.shape[1] - 1;
    for (Index row = 0; row < table.shape[0]; ++row)
        for (Index first = 0; first < columns; first += neighbours.chunk) {
            const Index count = std::min(neighbours.chunk, columns - first);
            const auto line = [&](Index source) {
                return (source == last ? parent : band).at(*table.at(row, source));
            };
            neighbours.gather(line, columns, first, count);
            visit(neighbours, row, first, count);
        }
}

// Adds the chunk's sums of products to the lower triangles of grams: (part, neighbour, neighbour).
template <class Simd, class T>
void add_products(const Neighbours<T>& neighbours, Index count, View<double, 3> grams) {
    constexpr Index lanes = Simd::lanes;
    for (Index part = 0; part < 2; ++part)
        for (Index k = 0; k < grams.shape[1]; ++k)
            for (Index l = 0; l <= k; ++l) {
                const T *a = neighbours.rows[part][k], *b = neighbours.rows[part][l];
                typename Simd::Vector even{}, odd{};
                Index i = 0;
                for (; i + 2 * lanes <= count; i += 2 * lanes) {
                    even += Simd::load(a + i) * Simd::load(b + i);
                    odd += Simd::load(a + i + lanes) * Simd::load(b + i + lanes);
                }
                even += odd;
                T sum = 0;
                for (Index lane = 0; lane < lanes; ++lane) sum += even[lane];
                for (; i < count; ++i) sum += a[i] * b[i];
                *grams.at(part, k, l) += sum;
            }
}

// Writes the posterior mean of `count` coefficients into `mean`.
template <class Simd, class T>
void posterior_mean(const ScaleMixture<T>& model, const T* const* neighbours, Index count, T* work,
                    std::vector<const T*>& rows, T* mean) {
    constexpr Index stride = Neighbours<T>::chunk + step<T>;
    T* const projected = work;
    T* const evidence = projected + model.components * stride;
    T* const estimates = evidence + model.scales * stride;
    count = round_up(count, 4 * Simd::lanes);
    rows.clear();
    for (Index n = 0; n < model.components; ++n) rows.push_back(projected + n * stride);

    filter_rows<Simd>(model.projection, neighbours, 0, projected, stride, count);
    filter_rows<Simd>(model.estimates, rows.data(), 0, estimates, stride, count);
    for (Index n = 1; n < model.components; ++n)
        for (Index i = n * stride; i < n * stride + count; ++i) projected[i] *= projected[i];
    filter_rows<Simd>(model.evidence, rows.data(), 0, evidence, stride, count);

    for (Index i = 0; i < count; i += Simd::lanes) {
        const auto log_weight = [&](Index z) {
            return Simd::load(evidence + z * stride + i) + model.prior[z];
        };
        typename Simd::Vector most = log_weight(0), total{}, sum{};
        for (Index z = 1; z < model.scales; ++z) {
            const auto value = log_weight(z);
            most = value > most ? value : most;
        }
        for (Index z = 0; z < model.scales; ++z) {
            const auto weight = exponential<Simd, T>(log_weight(z) - most);
            total += weight;
            sum += weight * Simd::load(estimates + z * stride + i);
        }
        Simd::store(mean + i, Simd::load(projected + i) + sum / total);
    }
}

template <class T>
void sum_products(const Surroundings<T>& around, View<double, 3> grams) {
    // A sum's rounding depends on the lanes, and AVX-512 must give the same bits as AVX2.
    using Sums = Simd<T, std::min(VECTOR_BYTES, 32)>;
    for_each_chunk(around, [&](const Neighbours<T>& neighbours, Index, Index, Index count) {
        add_products<Sums>(neighbours, count, grams);
    });
}

template <class T>
void posterior_means(const Surroundings<T>& around, const ScaleMixture<T>* models, View<T, 2> out) {
    constexpr Index stride = Neighbours<T>::chunk + step<T>;
    const Index lines = std::max(models[0].components + 2 * models[0].scales,
                                 models[1].components + 2 * models[1].scales);
    const auto work = scratch<T>((lines + 2) * stride);
    T* const means[2] = {work.get() + lines * stride, work.get() + (lines + 1) * stride};
    std::vector<const T*> rows;
    for_each_chunk(around,
                   [&](const Neighbours<T>& neighbours, Index row, Index first, Index count) {
                       for (int part = 0; part < 2; ++part)
                           posterior_mean<Wide<T>>(models[part], neighbours.rows[part].data(),
                                                   count, work.get(), rows, means[part]);
                       interleave<T>(means, 2, out.at(row, 2 * first), 2 * count);
                   });
}

}  // namespace framelets::INSTRUCTION_SET
