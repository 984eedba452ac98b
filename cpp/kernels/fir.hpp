// A tensor product of polyphase filters in one pass over memory. The definition is in
// engine/fir/stage.py.
//
// The last axis is cut into chunks and filtered first, one line at a time. Every other axis
// keeps the results for its last few positions in a ring, and filters across the ring.
#pragma once

#include "kernels/fir_rows.hpp"
#include "kernels/interface.hpp"

namespace framelets::INSTRUCTION_SET {

// The state of one thread's run over a box of output positions.
template <class T>
class Sweep {
   public:
    Sweep(const Stage<T>& stage, const std::vector<Stored<const T>>& sources,
          const std::vector<Stored<T>>& targets, std::vector<Range> box, Index chunk)
        : stage(stage),
          sources(sources),
          targets(targets),
          box(std::move(box)),
          last(Index(stage.passes.size()) - 1),
          chunk(std::min(chunk, this->box[last].size())),
          width(round_up(this->chunk, step<T>)),
          tiers(last + 1),
          read_at(last),
          write_at(last) {
        Index lanes = 1;
        for (Index axis = 0; axis <= last; ++axis) {
            tiers[axis].bundle = lanes;
            lanes *= stage.passes[axis].inputs;
        }
        lane_offsets = {0};
        for (Index axis = last, size = width; axis >= 0; --axis) {
            const Pass<T>& pass = stage.passes[axis];
            Tier& tier = tiers[axis];
            tier.size = size;
            tier.rows.resize(pass.span * pass.inputs);
            for (Index i = 0, inner = lane_offsets.size(); i < inner * (pass.outputs - 1); ++i)
                lane_offsets.push_back(lane_offsets[i] + size);
            size *= pass.outputs * (axis == last || axis == 0 ? 1 : this->box[axis].size());
            if (axis == 0) result = scratch<T>(size + width * stage.target.slots);
            if (axis < last) plan_ring(axis);
        }
    }

    void run(Range batches) {
        for (Index start = box[last].start; start < box[last].stop; start += chunk) {
            plan_chunk({start, std::min(start + chunk, box[last].stop)});
            for (batch = batches.start; batch < batches.stop; ++batch) {
                filter_from(0, result.get(), 0);
                if (last == 0) store_from(0, 0);
            }
        }
    }

   private:
    struct Tier {
        Index bundle;  // The combinations of input lanes on the earlier axes.
        Index size;    // The values in one lane at one position, with the later axes filtered.
        Index stride, frame;
        Range reads, inside;
        Scratch<T> ring, outside;
        std::vector<const T*> rows;
    };
    struct Segment {
        Index first, count, offset;
    };

    const Stage<T>& stage;
    const std::vector<Stored<const T>>& sources;
    const std::vector<Stored<T>>& targets;
    const std::vector<Range> box;
    const Index last, chunk, width;
    std::vector<Tier> tiers;
    std::vector<Index> read_at, write_at, lane_offsets;
    Index batch = 0;
    Scratch<T> result;

    // The current chunk of the last axis.
    Range columns{};
    std::vector<Segment> segments;
    std::vector<Copy<T>> copies;
    std::vector<T> lines;
    std::vector<T*> lanes, phases;
    Index used = 0, line_stride = 0;

    void plan_reads(Index axis, Range outputs) {
        const Pass<T>& pass = stage.passes[axis];
        const Range reads{outputs.start + pass.first, outputs.stop + pass.first + pass.span - 1};
        const Index start = std::clamp<Index>(0, reads.start, reads.stop);
        tiers[axis].reads = reads;
        tiers[axis].inside = {start, std::clamp(pass.whole, start, reads.stop)};
    }

    void plan_ring(Index axis) {
        plan_reads(axis, box[axis]);
        Tier& tier = tiers[axis];
        tier.stride = tier.size + step<T>;  // Keeps the rows off each other's cache sets.
        tier.frame = tier.bundle * stage.passes[axis].inputs * tier.stride;
        tier.ring = scratch<T>(stage.passes[axis].span * tier.frame);
        tier.outside = scratch<T>((tier.reads.size() - tier.inside.size()) * tier.frame);
    }

    // Positions that the extension reads from beyond the chunk are loaded behind it.
    void plan_chunk(Range outputs) {
        const Pass<T>& pass = stage.passes[last];
        plan_reads(last, columns = outputs);
        const Range reads = tiers[last].reads, inside = tiers[last].inside;
        segments = {{inside.start, inside.size(), inside.start - reads.start}};
        used = reads.size();
        copies.clear();
        for (Copy<T> copy : pass.extension) {
            if (copy.at < reads.start || copy.at >= reads.stop) continue;
            if (inside.start <= copy.from && copy.from < inside.stop) {
                copy.from -= reads.start;
            } else {
                const Index end = segments.back().first + segments.back().count;
                if (segments.size() == 1 || copy.from > end)
                    segments.push_back({copy.from, 0, used});
                Segment& far = segments.back();
                far.count = copy.from - far.first + 1;
                used = far.offset + far.count;
                copy.from = used - 1;
            }
            copy.at -= reads.start;
            copies.push_back(copy);
        }
        line_stride = round_up(std::max(used, width + pass.span), 2 * step<T>) + step<T>;
        lanes.resize(stage.source.mixtures.size());
        lines.resize(
            std::max<Index>(lines.size(), (stage.source.slots + lanes.size()) * line_stride));
    }

    void load() {
        for (const SlotGroup& group : stage.source.groups) {
            const Stored<const T>& array = sources[group.array];
            const T* line = array.line(group, batch, read_at);
            const Index period = group.periods.back();
            for (const auto [first, count, offset] : segments) {
                T* to = lines.data() + group.first_slot * line_stride + offset;
                const Index values = line ? array.values(period, first, count) : 0;
                if (values < count * period)
                    for (Index p = 0; p < period; ++p)
                        std::fill_n(to + p * line_stride, count, T(0));
                if (values) deinterleave(line + first * period, period, to, line_stride, values);
            }
        }
        const auto slot = [&](Index index) { return lines.data() + index * line_stride; };
        for (std::size_t lane = 0; lane < lanes.size(); ++lane)
            lanes[lane] = mix<Wide<T>>(stage.source.mixtures[lane], slot,
                                       slot(stage.source.slots + lane), used);
    }

    void filter_line(T* out, Index bundle_stride) {
        const Pass<T>& pass = stage.passes[last];
        Tier& tier = tiers[last];
        load();
        const Index before = tier.inside.start - tier.reads.start,
                    after = before + tier.inside.size();
        for (T* lane : lanes) {
            std::fill_n(lane, before, T(0));
            std::fill(lane + after, lane + tier.reads.size(), T(0));
        }
        for (Index b = 0; b < tier.bundle; ++b) {
            T* const* own = lanes.data() + b * pass.inputs;
            for (const Copy<T>& copy : copies)
                own[copy.lane][copy.at] += copy.weight * own[copy.from_lane][copy.from];
            for (Index k = 0; k < pass.span; ++k)
                for (Index i = 0; i < pass.inputs; ++i) tier.rows[k * pass.inputs + i] = own[i] + k;
            filter_rows<Wide<T>>(pass.pairs, tier.rows.data(), 0, out + b * bundle_stride, width,
                                 width);
            fetch_ahead(stage.source, sources, read_at, tier.inside, b, tier.bundle);
        }
    }

    // Starts to fetch one of so many parts of the lines at the next position. Called between the
    // sums, it lets the memory work while they do.
    template <class Value>
    void fetch_ahead(const Side<T>& side, const std::vector<Stored<Value>>& arrays,
                     std::vector<Index>& position, Range along, Index part, Index parts) {
        if (!last) return;
        ++position.back();
        for (std::size_t index = part; index < side.groups.size(); index += parts) {
            const SlotGroup& group = side.groups[index];
            const Stored<Value>& array = arrays[group.array];
            const Index period = group.periods.back();
            if (const Value* line = array.line(group, batch, position))
                prefetch(line + along.start * period,
                         array.values(period, along.start, along.size()));
        }
        --position.back();
    }

    // Where the lanes of a position are kept.
    T* frame(Index axis, Index position) {
        Tier& tier = tiers[axis];
        const Index count = position - tier.reads.start;
        if (position < tier.inside.start) return tier.outside.get() + count * tier.frame;
        if (position >= tier.inside.stop)
            return tier.outside.get() + (count - tier.inside.size()) * tier.frame;
        return tier.ring.get() + count % stage.passes[axis].span * tier.frame;
    }

    // Filters the axes from `axis` on, at the position read_at of the earlier ones.
    void filter_from(Index axis, T* out, Index bundle_stride) {
        if (axis < last) return filter_axis(axis, out, bundle_stride);
        filter_line(out, bundle_stride);
    }

    void fill_frame(Index axis, Index position, T* to) {
        read_at[axis] = position;
        filter_from(axis + 1, to, tiers[axis].stride);
    }

    void fill_outside(Index axis) {
        const Pass<T>& pass = stage.passes[axis];
        Tier& tier = tiers[axis];
        std::fill_n(tier.outside.get(), (tier.reads.size() - tier.inside.size()) * tier.frame,
                    T(0));
        Index held = -1;
        for (const Copy<T>& copy : pass.extension) {
            if (copy.at < tier.reads.start || copy.at >= tier.reads.stop) continue;
            if (copy.from != held) fill_frame(axis, held = copy.from, tier.ring.get());
            for (Index b = 0; b < tier.bundle; ++b) {
                const T* from = tier.ring.get() + (b * pass.inputs + copy.from_lane) * tier.stride;
                T* to = frame(axis, copy.at) + (b * pass.inputs + copy.lane) * tier.stride;
                add_scaled(to, copy.weight, from, tier.size);
            }
        }
    }

    void filter_axis(Index axis, T* out, Index bundle_stride) {
        const Pass<T>& pass = stage.passes[axis];
        Tier& tier = tiers[axis];
        fill_outside(axis);
        Index next = tier.inside.start;
        for (Index n = box[axis].start; n < box[axis].stop; ++n) {
            for (; next < std::min(n + pass.first + pass.span, tier.inside.stop); ++next)
                fill_frame(axis, next, frame(axis, next));
            for (Index k = 0; k < pass.span; ++k) {
                const T* held = frame(axis, n + pass.first + k);
                for (Index i = 0; i < pass.inputs; ++i)
                    tier.rows[k * pass.inputs + i] = held + i * tier.stride;
            }
            if (axis == 0 && last == 1) {
                write_at[0] = n - 1;
                fetch_ahead(stage.target, targets, write_at, columns, 0, 1);
            }
            for (Index b = 0; b < tier.bundle; ++b)
                filter_rows<Wide<T>>(pass.pairs, tier.rows.data(), b * pass.inputs * tier.stride,
                                     out + b * bundle_stride, tier.size, tier.size);
            if (axis == 0) {
                write_at[0] = n;
                store_from(1, 0);
            } else {
                out += pass.outputs * tier.size;
            }
        }
    }

    // Stores the result at every position of the middle axes from `axis` on.
    void store_from(Index axis, Index offset) {
        if (axis >= last) return store(offset);
        for (write_at[axis] = box[axis].start; write_at[axis] < box[axis].stop; ++write_at[axis]) {
            store_from(axis + 1, offset);
            offset += stage.passes[axis].outputs * tiers[axis].size;
        }
    }

    void store(Index offset) {
        const auto lane = [&](Index index) { return result.get() + offset + lane_offsets[index]; };
        T* const spare = result.get() + stage.passes[0].outputs * tiers[0].size;
        for (const SlotGroup& group : stage.target.groups) {
            const Stored<T>& array = targets[group.array];
            const Index period = group.periods.back();
            const Index values = array.values(period, columns.start, columns.size());
            T* line = array.line(group, batch, write_at);
            if (!line || !values) continue;
            const Mixture<T>* mixtures = &stage.target.mixtures[group.first_slot];
            if (period == 2 && mixtures[0].terms.size() == 2 && mixtures[1].terms.size() == 2) {
                mix_into<Wide<T>, T>({mixtures[0], lane}, {mixtures[1], lane},
                                     line + columns.start * period, values);
                continue;
            }
            phases.resize(period);
            for (Index p = 0; p < period; ++p)
                phases[p] = mix<Wide<T>>(mixtures[p], lane, spare + p * width, width);
            interleave(phases.data(), period, line + columns.start * period, values);
        }
    }
};

template <class T>
void run_stage(const Stage<T>& stage, const std::vector<Stored<const T>>& sources,
               const std::vector<Stored<T>>& targets, Range batches, const std::vector<Range>& box,
               Index chunk) {
    Sweep<T>(stage, sources, targets, box, chunk).run(batches);
}

}  // namespace framelets::INSTRUCTION_SET
