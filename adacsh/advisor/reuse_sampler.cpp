#include "adacsh/advisor/reuse_sampler.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "adacsh/base/hash.hpp"

namespace adacsh {
namespace {

/// The bin of a read that follows `distance` other blocks.
std::size_t distance_bin(std::uint64_t distance) {
  const std::uint64_t exponent = std::bit_width(distance | 4) - 3;
  return 4 * exponent + (distance >> exponent);
}

/// The smallest cache in which all reads of the bin hit.
std::uint64_t blocks_for_bin(std::size_t bin) {
  return bin < 4 ? bin + 1 : std::uint64_t{bin % 4 + 5} << (bin / 4 - 1);
}

}  // namespace

void ReuseSampler::allocate() {
  chains_.resize(max_samples_, no_item);
  places_in_all_.resize(max_samples_);
  places_in_file_.resize(max_samples_);
  samples_.resize(max_samples_);  // Last, because `use` tests only this vector.
  for (std::uint32_t n = 1; n < max_samples_; ++n) samples_[n - 1].next = static_cast<Item>(n);
}

std::uint16_t ReuseSampler::group_number(std::optional<FileNumber> file) {
  return file ? static_cast<std::uint16_t>(number(*file) + 1) : 0;
}

ReuseSampler::Group& ReuseSampler::group_of(std::optional<FileNumber> file) {
  const std::size_t at = group_number(file);
  if (at >= files_.size()) files_.resize(at + 1);
  if (!files_[at]) files_[at] = std::make_unique<Group>();
  return *files_[at];
}

ReuseSampler::Item& ReuseSampler::link_to(std::uint64_t key) {
  Item* link = &chains_[scramble(key) & (chains_.size() - 1)];
  while (*link != no_item && samples_[*link].key != key) link = &samples_[*link].next;
  return *link;
}

void ReuseSampler::count_reads(std::optional<FileNumber> file, std::uint64_t reads) {
  group_of(file).reads += reads;
  all_.reads += reads;
}

void ReuseSampler::read(std::uint64_t key, std::optional<FileNumber> file) {
  if (is_sampled(key, level_)) use(key, file, std::uint64_t{1} << level_);
}

bool ReuseSampler::read_again(std::uint64_t key) {
  if (!is_sampled(key, level_)) return true;
  const Item item = samples_.empty() ? no_item : link_to(key);
  if (item == no_item) return false;
  const std::uint16_t group = samples_[item].group;
  read(key, group == 0 ? std::nullopt : std::optional(static_cast<FileNumber>(group - 1)));
  return true;
}

void ReuseSampler::fill(std::uint64_t key, std::optional<FileNumber> file) {
  if (is_sampled(key, level_)) use(key, file, 0);
}

void ReuseSampler::drop(std::uint64_t key) {
  if (!is_sampled(key, level_) || samples_.empty()) return;
  if (Item& link = link_to(key); link != no_item) release(link);
}

void ReuseSampler::use(std::uint64_t key, std::optional<FileNumber> file, std::uint64_t reads) {
  if (samples_.empty()) allocate();
  Group& own = group_of(file);
  for (Group* group : {&all_, &own}) {
    group->stack.reserve(std::min(group->stack.size(), max_samples_ - 1));
  }
  Item item = link_to(key);
  if (item != no_item) {
    const auto record = [&](Group& group, std::uint64_t newer) {
      group.reads_by_distance[std::min(distance_bin(newer << level_), bins - 1)] += reads;
    };
    record(all_, all_.stack.remove(item, places_in_all_));
    record(own, files_[samples_[item].group]->stack.remove(item, places_in_file_));
  } else {
    all_.first_reads += reads;
    own.first_reads += reads;
    while (free_ == no_item) thin();
    if (!is_sampled(key, level_)) return;
    item = std::exchange(free_, samples_[free_].next);
    link_to(key) = item;
    samples_[item] = {.key = key};
  }
  samples_[item].group = group_number(file);
  all_.stack.push(item, places_in_all_);
  own.stack.push(item, places_in_file_);
}

void ReuseSampler::release(Item& link) {
  const Item item = std::exchange(link, samples_[link].next);
  all_.stack.remove(item, places_in_all_);
  files_[samples_[item].group]->stack.remove(item, places_in_file_);
  samples_[item].next = std::exchange(free_, item);
}

void ReuseSampler::thin() {
  ++level_;
  for (Item& chain : chains_) {
    for (Item* link = &chain; *link != no_item;) {
      if (is_sampled(samples_[*link].key, level_)) {
        link = &samples_[*link].next;
      } else {
        release(*link);
      }
    }
  }
}

void ReuseSampler::reset_counts() {
  all_ = {std::move(all_.stack)};
  for (const auto& group : files_) {
    if (group) *group = {std::move(group->stack)};
  }
}

MissCurve ReuseSampler::curve_of(const Group& group) const {
  const auto& by_distance = group.reads_by_distance;
  MissCurve curve{.reads = group.reads,
                  .distinct_blocks = std::uint64_t{group.stack.size()} << level_};
  // A distance comes in steps of 2^level, which says little of a cache of a few steps.
  const std::uint64_t smallest = std::max<std::uint64_t>(
      std::uint64_t{4} << level_, std::min<std::uint64_t>(curve.distinct_blocks / 8, 64));
  const auto ratio = [&](std::uint64_t misses) {
    return std::min(1.0, static_cast<double>(misses) / static_cast<double>(group.reads));
  };
  std::uint64_t too_far = std::accumulate(by_distance.begin(), by_distance.end(), std::uint64_t{0});
  for (std::size_t bin = 0; bin < bins && (too_far > 0 || curve.points.empty()); ++bin) {
    too_far -= by_distance[bin];
    if (blocks_for_bin(bin) < smallest && bin + 1 < bins) continue;
    curve.points.push_back({blocks_for_bin(bin), ratio(group.first_reads + too_far)});
  }
  return curve;
}

std::vector<MissCurve> ReuseSampler::curves(Component component, std::uint32_t block_bytes) const {
  std::vector<MissCurve> found;
  for (std::size_t cursor = 0; append_curves(component, block_bytes, found, cursor);) {
  }
  return found;
}

bool ReuseSampler::append_curves(Component component, std::uint32_t block_bytes,
                                 std::vector<MissCurve>& found, std::size_t& cursor) const {
  constexpr std::size_t files_per_call = 256;
  const auto add = [&](const Group& group, std::optional<FileNumber> file) {
    if (group.reads == 0) return;
    MissCurve& curve = found.emplace_back(curve_of(group));
    curve.component = component;
    curve.file = file;
    curve.block_bytes = block_bytes;
  };
  if (cursor == 0) add(all_, std::nullopt);
  const std::size_t first = std::exchange(cursor, cursor + files_per_call);
  for (std::size_t at = std::max<std::size_t>(first, 1); at < std::min(cursor, files_.size());
       ++at) {
    // Nothing can be said of a file that has no block in the sample.
    const Group* const group = files_[at].get();
    const auto any = [](std::uint64_t reads) { return reads > 0; };
    if (group != nullptr &&
        (group->first_reads > 0 || std::ranges::any_of(group->reads_by_distance, any))) {
      add(*group, static_cast<FileNumber>(at - 1));
    }
  }
  return cursor < files_.size();
}

}  // namespace adacsh
