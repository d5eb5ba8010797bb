#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <unordered_map>

#include "adacsh/base/hash.hpp"
#include "adacsh/base/sanitizer.hpp"
#include "adacsh/directory/slots/slot_table.hpp"

#if defined(__SSE2__) && !defined(ADACSH_THREAD_SANITIZER)
#include <emmintrin.h>
#endif

namespace adacsh {

/// From keys to slots, in about 4.5 bytes a slot. A key may live in either of two buckets of one
/// cache line each. An entry is a slot number, with bits of the key's hash in what room is left;
/// the key itself is only in the slot table.
class Index {
 public:
  struct Found {
    Slot slot = no_slot;
    Label label{};
    explicit operator bool() const { return slot != no_slot; }
  };

  Index() = default;
  /// For `keys` keys in slots numbered below `end`.
  static Result<Index> allocate(std::uint32_t keys, std::uint32_t end);

  /// Safe beside a thread that changes the index, but may then miss a key that is there.
  Found peek(const SlotTable& slots, Key key) const {
    if (buckets_.size() == 0) return {};
    const Probe probe = probe_for(key);
    for (auto hits = matching(probe, tag_mask_, probe.tag); hits != 0; hits &= hits - 1) {
      const std::uint32_t entry = load(probe.entry(std::countr_zero(hits)));
      const Slot slot{entry & ~tag_mask_};
      const Label label = slots.label(slot);
      if (SlotTable::is_used(label) && slots.key_of(label) == key) return {slot, label};
    }
    return {};
  }

  /// As `peek`, but spares the wait for the slot's label where the hash alone is nearly sure. The
  /// slot may then hold another key, or none.
  Slot guess(const SlotTable& slots, Key key) const {
    if (tag_mask_ < least_sure_tag_mask) return peek(slots, key).slot;
    const Probe probe = probe_for(key);
    const std::uint32_t hits = matching(probe, tag_mask_, probe.tag);
    if (hits == 0) return no_slot;
    if ((hits & (hits - 1)) != 0) return peek(slots, key).slot;
    const std::uint32_t entry = load(probe.entry(std::countr_zero(hits)));
    if (entry == 0) return no_slot;  // Just erased, and slot 0 may be closed.
    const Slot slot{entry & ~tag_mask_};
    slots.prefetch(slot);
    return slot;
  }

  Found find(const SlotTable& slots, Key key) const {
    const Found found = peek(slots, key);
    return found || overflow_.empty() ? found : find_in_overflow(slots, key);
  }

  /// `key` must not be there.
  void insert(const SlotTable& slots, Key key, Slot slot);
  /// Does nothing unless `key` is there, in `slot`.
  void erase(Key key, Slot slot);
  /// False unless `key` was there, in `from`.
  bool replace(Key key, Slot from, Slot to);
  /// Gives the memory back, after which keys may be missing. Safe beside `peek`.
  void discard() {
    buckets_.discard(0, buckets_.size());
    overflow_.clear();
  }

  void prefetch(Key key) const {
    if (buckets_.size() == 0) return;
    for (const Bucket* bucket : probe_for(key).buckets) prefetch_line(bucket);
  }

  void prefetch_slots(const SlotTable& slots, Key key) const {
    if (buckets_.size() == 0) return;
    const Probe probe = probe_for(key);
    for (auto hits = matching(probe, tag_mask_, probe.tag); hits != 0; hits &= hits - 1) {
      slots.prefetch(Slot{load(probe.entry(std::countr_zero(hits))) & ~tag_mask_});
    }
  }

  void fault_in() const { buckets_.fault_in(0, buckets_.size()); }
  std::uint64_t memory_bytes() const { return buckets_.size_bytes(); }

 private:
  static constexpr int bucket_entries = 16;
  /// With tags of eight bits, one absent key in nine is taken for another.
  static constexpr std::uint32_t least_sure_tag_mask = 0xff00'0000;
  using Bucket = std::array<std::uint32_t, bucket_entries>;  ///< An empty entry is 0.

  struct Probe {
    std::array<Bucket*, 2> buckets;
    std::uint32_t tag;  ///< Never 0.

    std::uint32_t& entry(int position) const {
      return (*buckets[position / bucket_entries])[position % bucket_entries];
    }
  };

  Probe probe_for(Key key) const {
    const std::uint64_t hash = scramble(number(key));
    const auto count = static_cast<std::uint32_t>(buckets_.size());
    const auto high = static_cast<std::uint32_t>(hash >> 32);
    const auto low = static_cast<std::uint32_t>(hash);
    // The buckets depend on the high bits of each half; the product brings up the low ones.
    const std::uint32_t tag = (high * 0x9e37'79b1 + low * 0x85eb'ca6b) & tag_mask_;
    return {{&buckets_[scale_to(high, count)], &buckets_[scale_to(low, count)]},
            tag == 0 ? tag_mask_ : tag};
  }

  static std::uint32_t load(std::uint32_t& entry) {
    return std::atomic_ref(entry).load(std::memory_order_relaxed);
  }

  /// A bit for each entry whose bits under `mask` are `value`.
  static std::uint32_t matching(Bucket& bucket, std::uint32_t mask, std::uint32_t value) {
#if defined(__SSE2__) && !defined(ADACSH_THREAD_SANITIZER)
    const auto equal = [&](int quarter) {
      const __m128i entries = _mm_load_si128(reinterpret_cast<const __m128i*>(&bucket) + quarter);
      return _mm_cmpeq_epi32(_mm_and_si128(entries, _mm_set1_epi32(static_cast<int>(mask))),
                             _mm_set1_epi32(static_cast<int>(value)));
    };
    return _mm_movemask_epi8(
        _mm_packs_epi16(_mm_packs_epi32(equal(0), equal(1)), _mm_packs_epi32(equal(2), equal(3))));
#else
    std::uint32_t bits = 0;
    for (int i = 0; i < bucket_entries; ++i) {
      bits |= std::uint32_t{(load(bucket[i]) & mask) == value} << i;
    }
    return bits;
#endif
  }
  static std::uint32_t matching(const Probe& probe, std::uint32_t mask, std::uint32_t value) {
    return matching(*probe.buckets[0], mask, value) | matching(*probe.buckets[1], mask, value)
                                                          << bucket_entries;
  }

  static std::uint32_t* vacancy(const Probe& probe);
  std::uint32_t* make_vacancy(const SlotTable& slots, const Probe& probe);
  Found find_in_overflow(const SlotTable& slots, Key key) const;

  PageArray<Bucket> buckets_;
  std::uint32_t tag_mask_ = 0;
  /// Keys whose buckets had no room even after a move. Random keys never get here.
  std::unordered_map<Key, Slot> overflow_;
};

}  // namespace adacsh
