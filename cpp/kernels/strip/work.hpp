// Analysis, shrinkage and synthesis of a strip of one level, while it is in the cache. What it
// computes is defined by Plan.edit and the rules; engine/fir/streaming.py says how.
//
// The bands form a tree with a tier for each axis, from the last to the first. It is walked depth
// first, and each branch is replaced by what the rule removes from it. The parents' tree is
// analysed again beside it, which takes less time than to store a level and fetch it.
#pragma once

#include <cstdint>

#include "kernels/fir_rows.hpp"
#include "kernels/strip/rule.hpp"

namespace framelets::INSTRUCTION_SET {

template <class T>
class StripWork {
    using Simd = Wide<T>;
    using Layout = StripLayout<T>;
    using Vector = typename Simd::Vector;
    using Filters = StripFilters<T>;
    using Complex = typename Filters::Complex;
    using Samples = typename Layout::Samples;
    using Tree = typename Layout::Tree;
    static constexpr Index lanes = Simd::lanes, reach = Filters::reach;

   public:
    StripWork(const Shrinking<T>& rule, const Strip<T>& strip, const Layout& layout)
        : rule(rule), strip(strip), at(layout), filters(rule.taps) {}

    void run(Index frame) {
        split_columns(at.own, strip.data, frame);
        if (rule.reach) split_columns(at.parent, strip.lowpass, frame);
        for (int pair = 0; pair < bank_pairs; ++pair) {
            if (strip.is_volume)
                edit_rows(pair);
            else
                edit_planes(at.own.by_columns[pair], at.parent.by_columns[pair], pair, pair == 0);
        }
        const Range planes = within_data(0), rows = within_data(1), columns = within_data(2);
        for (Index row = rows.start; row < rows.stop; ++row)
            for (Index plane = planes.start; plane < planes.stop; ++plane) {
                prefetch(strip.data.at(frame, plane, row) + columns.start, columns.size());
                prefetch(strip.result.at(frame, plane, row) + columns.start, columns.size());
                gather(row, plane);
                if (strip.removed.data) add_lowpass(frame, row, plane);
                merge_columns(frame, row, plane);
            }
    }

   private:
    const Shrinking<T>& rule;
    const Strip<T>& strip;
    const Layout& at;
    const Filters filters;

    Range within_data(int axis) const {
        const auto [start, stop] = at.wanted[axis];
        return {2 * start, std::min(2 * stop, strip.data.shape[axis + 1])};
    }

    NOINLINE void split_columns(const Tree& tree, const View<const T, 4>& data, Index frame) {
        const Index origin = 2 * tree.known[2].start, length = data.shape[3], pitch = at.pitch;
        const Index start = origin - half_taps - 1, stop = 2 * tree.known[2].stop + half_taps - 1;
        const Index first = std::max<Index>(start, 0), end = std::min(length, stop);
        const Samples& to = tree.by_columns[0];
        const Index next_pair = tree.by_columns[1].data - to.data, next_panel = to.panel_stride();
        for (Index row = to.rows.start; row < to.rows.stop; ++row)
            for (Index plane = to.planes.start; plane < to.planes.stop; ++plane) {
                const T* from =
                    data.at(frame, sample_at(plane, data.shape[1]), sample_at(row, data.shape[2]));
                const Index ahead = sample_at(plane + 2, data.shape[1]);
                prefetch(data.at(frame, ahead, sample_at(row, data.shape[2])) + first, end - first);
                T* phases = at.lines;
                deinterleave(from + first, 2, phases + (first - origin) / 2, pitch, end - first);
                for (const Range outside : {Range{start, first}, Range{end, stop}})
                    for (Index i = outside.start; i < outside.stop; ++i)
                        phases[(i & 1) * pitch + ((i - origin) >> 1)] = from[sample_at(i, length)];
                const auto sample = [&](int, int i) {
                    return Simd::load_once(phases + (i & 1) * pitch + (i >> 1));
                };
                phases -= lanes;
                Vector before = filters.template analysed<1>(sample)[0][0];
                Vector* out = to.at(0, row, plane);
                for (Index panel = 0; panel < tree.panels; ++panel, out += next_panel) {
                    phases += lanes;
                    const auto y = filters.template analysed<1>(sample)[0];
                    const Vector earlier = Simd::delayed(before, y[0]);
                    out[0] = earlier + y[0], out[1] = earlier - y[0], before = y[0];
                    UNROLLED
                    for (int f = 1; f < bank_filters; ++f)
                        out[(f + 1) / 2 * next_pair + (f + 1) % 2] = y[f];
                }
            }
    }

    NOINLINE void split_rows(const Tree& tree, int pair) {
        const Samples &from = tree.by_columns[pair], &to = tree.by_rows[0];
        const Index next_band = tree.by_rows[1].data - to.data, next_row = to.row_stride();
        for (Index panel = 0; panel < tree.panels; ++panel)
            for (Index plane = to.planes.start; plane < to.planes.stop; ++plane) {
                Vector* const out = to.at(panel, to.rows.start, plane);
                filters.template split<0>(from.at(panel, 2 * to.rows.start, plane),
                                          from.row_stride(), to.rows.size(),
                                          [&](Index k, int band, const Complex& value) {
                                              Vector* cell = out + band * next_band + k * next_row;
                                              cell[0] = value.real, cell[1] = value.imaginary;
                                          });
            }
    }

    NOINLINE void edit_rows(int pair) {
        split_rows(at.own, pair);
        if (rule.reach) split_rows(at.parent, pair);
        for (int band = 0; band < Layout::bands; ++band)
            edit_planes(at.own.by_rows[band], at.parent.by_rows[band], Layout::bands * pair + band,
                        pair == 0 && band < 2);
        const Samples& to = at.own.by_columns[pair];
        const Range planes = within_data(0), wanted = at.wanted[1];
        for (Index panel = 0; panel < at.own.panels; ++panel)
            for (Index plane = planes.start; plane < planes.stop; ++plane) {
                for (Index row = at.kept[1].start; row < at.kept[1].stop; ++row)
                    for (int own = 0; own < bank_pairs; ++own) {
                        const Vector* plus = at.own.by_rows[2 * own].at(panel, row, plane);
                        const Vector* minus = at.own.by_rows[2 * own + 1].at(panel, row, plane);
                        filters.unmix({plus[0], plus[1]}, {minus[0], minus[1]},
                                      at.cells.at(0, 0, row - wanted.start) + 4 * own);
                    }
                filters.template merge<0>(at.cells.at(0, 0, 0), wanted, at.last[1],
                                          to.at(panel, 2 * wanted.start, plane), to.row_stride());
            }
    }

    void edit_planes(const Samples& samples, const Samples& coarser, Index branch, bool is_low) {
        const auto edit = [&](auto window) {
            if (is_low)
                BranchEditor<T, window, 1>(rule, filters, at, branch).run(samples, coarser);
            else
                BranchEditor<T, window, 0>(rule, filters, at, branch).run(samples, coarser);
        };
        if (rule.reach == 3) return edit(std::integral_constant<int, 3>());
        if (rule.reach == 2) return edit(std::integral_constant<int, 2>());
        edit(std::integral_constant<int, 0>());
    }

    // Where the position `column` lies in a line.
    T* line_at(int line, Index column) const {
        return at.lines + line * at.pitch + (column - at.own.known[2].start);
    }

    // Puts the coefficients that a row of the result reads into the lines 1 to 5: a, s, t, s, t.
    NOINLINE void gather(Index row, Index plane) {
        const T scale = strip.is_volume ? 0.25 : 0.5;  // Each `unmix` has doubled them.
        const Range read = Filters::read_by(at.wanted[2]);
        for (int pair = 0; pair < bank_pairs; ++pair) {
            const Vector* from = at.own.by_columns[pair].at(0, row, plane);
            const Index next_panel = at.own.by_columns[pair].panel_stride();
            T *const s = at.lines + 2 * pair * at.pitch, *const t = s + at.pitch;
            for (Index i = 0, width = at.own.panels * lanes; i < width;
                 i += lanes, from += next_panel)
                Simd::store(s + i, scale * from[0]), Simd::store(t + i, scale * from[1]);
            for_each_mirrored(read, at.last[2], pair, [&](Index k, Index source, Index sign) {
                *line_at(2 * pair, k) = *line_at(2 * pair, source);
                *line_at(2 * pair + 1, k) = T(sign) * *line_at(2 * pair + 1, source);
            });
        }
        T *const s = line_at(0, read.start), *const t = line_at(1, read.start);
        for (Index i = 0, count = read.size() - 1; i < count; i += lanes) {
            const Vector later = Simd::load(s + i + 1) + Simd::load(t + i + 1);
            Simd::store(t + i, (Simd::load(s + i) - Simd::load(t + i)) + later);
        }
    }

    // Adds to the line of a what the coarser levels removed, synthesised along the other axes.
    NOINLINE void add_lowpass(Index frame, Index row, Index plane) {
        const View<const T, 4>& from = strip.removed;
        const Index length = from.shape[3], around = strip.is_volume ? reach : 0;
        const Index start = at.wanted[2].start - reach, stop = at.wanted[2].stop + reach;
        const Index first = std::max<Index>(start, 0), end = std::min(stop, length);
        const auto tap = [&](Index sample, Index d) {
            const Index distance = sample % 2 - 2 * d;
            return rule.taps[0][distance > 0 ? distance - 1 : -distance];
        };
        for (Index across = -around; across <= around; ++across) {
            std::array<const T*, half_taps> rows;
            std::array<T, half_taps> weights;
            for (Index d = -reach; d <= reach; ++d) {
                rows[d + reach] = from.at(frame, inside(plane / 2 + d, from.shape[1], false),
                                          inside(row / 2 + across, from.shape[2], false));
                // The filters have half of a's taps, for the sake of Haar's.
                weights[d + reach] = 2 * tap(plane, d) * (around ? tap(row, across) : 1);
            }
            T* const sum = line_at(bank_filters + 1, first);
            const auto add = [&](Index i, const auto& load) {
                Vector total = weights[0] * load(rows[0] + i);
                UNROLLED
                for (int d = 1; d < half_taps; ++d) total += weights[d] * load(rows[d] + i);
                Simd::store(sum + (i - first), total);
            };
            Index done = first;
            for (; done < end && done + lanes <= length; done += lanes) add(done, Simd::load);
            if (done < end) add(done, [&](const T* at) { return Simd::load_part(at, end - done); });
            for (const Range outside : {Range{start, first}, Range{end, stop}})
                for (Index i = outside.start; i < outside.stop; ++i)
                    sum[i - first] = sum[inside(i, length, false) - first];
            T* const a = line_at(1, start);
            for (Index i = 0; i < stop - start; i += lanes)
                Simd::store(a + i, Simd::load(a + i) + Simd::load(sum + (start - first) + i));
        }
    }

    NOINLINE void merge_columns(Index frame, Index row, Index plane) {
        const Range columns = within_data(2);
        const Index count = columns.size(), pitch = at.pitch;
        const T* const lines = line_at(1, at.wanted[2].start);
        const T* const data = strip.data.at(frame, plane, row) + columns.start;
        T* const result = strip.result.at(frame, plane, row) + columns.start;
        const bool subtracts = strip.subtracts;
        for (Index i = 0; i < count; i += 2 * lanes) {
            const auto [even, odd] = filters.synthesised(lines + i / 2, pitch);
            const auto [left, right] = Simd::zip(even, odd);
            if (i + 2 * lanes <= count) {
                Simd::store(result + i, subtracts ? Simd::load(data + i) - left : left);
                Simd::store(result + i + lanes,
                            subtracts ? Simd::load(data + i + lanes) - right : right);
                continue;
            }
            T rest[2 * lanes];
            Simd::store(rest, left), Simd::store(rest + lanes, right);
            for (Index j = i; j < count; ++j)
                result[j] = subtracts ? data[j] - rest[j - i] : rest[j - i];
        }
    }
};

// Returns the values of scratch memory that the strip needs, and does the work if it is given them.
template <class T>
Index shrink_strip(const Shrinking<T>& rule, const Strip<T>& strip, T* memory) {
    using Vector = typename Wide<T>::Vector;
    const auto address = round_up(reinterpret_cast<std::intptr_t>(memory), 64);
    const StripLayout<T> layout(strip, rule.reach, reinterpret_cast<Vector*>(address));
    for (Index frame = strip.box[0].first; memory && frame < strip.box[0].second; ++frame)
        StripWork<T>(rule, strip, layout).run(frame);
    return layout.used * Wide<T>::lanes + 64 / sizeof(T);
}

}  // namespace framelets::INSTRUCTION_SET
