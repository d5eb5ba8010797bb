#include "adacsh/directory/index.hpp"

#include "adacsh/base/shortage.hpp"

namespace adacsh {
namespace {

/// The load of a bucket's sixteen entries. Above it, ever more insertions have to move another
/// entry.
constexpr std::uint32_t mean_keys_per_bucket = 14;

void set_entry(std::uint32_t& entry, std::uint32_t value) {
  std::atomic_ref(entry).store(value, std::memory_order_relaxed);
}

/// Whether the low half has as many bits set as the high one. `std::popcount` would be two calls.
bool first_has_more(std::uint32_t bits) {
  bits -= bits >> 1 & 0x5555'5555;
  bits = (bits & 0x3333'3333) + (bits >> 2 & 0x3333'3333);
  bits = (bits + (bits >> 4)) & 0x0f0f'0f0f;
  bits += bits >> 8;
  return (bits & 0xff) >= (bits >> 16 & 0xff);
}

}  // namespace

Result<Index> Index::allocate(std::uint32_t keys, std::uint32_t end) {
  Index index;
  if (keys == 0) return index;
  index.buckets_ = ADACSH_TRY(PageArray<Bucket>::allocate(keys / mean_keys_per_bucket + 2));
  index.tag_mask_ = ~(std::bit_ceil(end) - 1);
  return index;
}

void Index::insert(const SlotTable& slots, Key key, Slot slot) {
  const Probe probe = probe_for(key);
  std::uint32_t* entry = vacancy(probe);
  if (entry == nullptr) entry = make_vacancy(slots, probe);
  if (entry == nullptr) {
    outlast_shortage([&] { overflow_.emplace(key, slot); });
  } else {
    set_entry(*entry, probe.tag | number(slot));
  }
}

void Index::erase(Key key, Slot slot) {
  const Probe probe = probe_for(key);
  const std::uint32_t hits = matching(probe, ~0U, probe.tag | number(slot));
  if (hits == 0) {
    overflow_.erase(key);
  } else {
    set_entry(probe.entry(std::countr_zero(hits)), 0);
  }
}

bool Index::replace(Key key, Slot from, Slot to) {
  const Probe probe = probe_for(key);
  const std::uint32_t hits = matching(probe, ~0U, probe.tag | number(from));
  if (hits != 0) {
    set_entry(probe.entry(std::countr_zero(hits)), probe.tag | number(to));
    return true;
  }
  const auto found = overflow_.find(key);
  if (found != overflow_.end()) found->second = to;
  return found != overflow_.end();
}

/// An empty entry in the emptier of the two buckets, or null.
std::uint32_t* Index::vacancy(const Probe& probe) {
  const std::uint32_t empty = matching(probe, ~0U, 0);
  if (empty == 0) return nullptr;
  const std::uint32_t first = empty & 0xffff;
  const std::uint32_t second = empty & ~0xffffU;
  return &probe.entry(std::countr_zero(first_has_more(empty) ? first : second));
}

/// Copies an entry of the full buckets to its other bucket, and returns its old place, or null.
[[gnu::noinline]] std::uint32_t* Index::make_vacancy(const SlotTable& slots, const Probe& probe) {
  for (int position = 0; position < 2 * bucket_entries; ++position) {
    std::uint32_t& entry = probe.entry(position);
    if (std::uint32_t* other = vacancy(probe_for(slots.key(Slot{entry & ~tag_mask_})))) {
      set_entry(*other, entry);
      return &entry;
    }
  }
  return nullptr;
}

[[gnu::noinline]] Index::Found Index::find_in_overflow(const SlotTable& slots, Key key) const {
  const auto found = overflow_.find(key);
  if (found == overflow_.end()) return {};
  const Label label = slots.label(found->second);
  if (!SlotTable::is_used(label) || slots.key_of(label) != key) return {};
  return {found->second, label};
}

}  // namespace adacsh
