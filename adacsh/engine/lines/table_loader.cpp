#include "adacsh/engine/lines/table_loader.hpp"

#include <optional>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"

namespace adacsh::engine {

TableLoader::TableLoader(LineTable& table, std::span<const VolumeRecord> volumes,
                         std::vector<CacheBlock>& conflicting)
    : table_(table), strays_(conflicting) {
  for (std::size_t n = 0; n < volumes.size(); ++n) {
    const auto index = static_cast<VolumeIndex>(n);
    const std::uint64_t blocks = volumes[n].size_bytes / block_bytes;
    owners_[volumes[n].clean_tag] = {index, EntryKind::clean, blocks};
    owners_[volumes[n].dirty_tag] = {index, EntryKind::dirty, blocks};
  }
}

void TableLoader::expect(std::uint64_t blocks) {
  constexpr std::uint64_t worth_a_thread = 500'000;
  const LineMap& map = table_.unlocked_map_;
  const auto lines = static_cast<std::uint32_t>(blocks / map.line_blocks());
  if (lines < worth_a_thread) return;
  skip_on_shortage([&] {
    faulting_in_ =
        start_thread([&map, lines](const std::stop_token& stop) { map.fault_in(lines, stop); });
  });
}

void TableLoader::load(CacheBlock first, std::span<const Entry> entries) {
  constexpr std::size_t prefetch_distance = 12;
  const MutexLock lock(table_.mutex_);
  const LineMap& map = *table_.map_;
  const auto key_at = [&](std::size_t n) -> std::optional<Key> {
    const Owner* owner = n < entries.size() ? owner_of(entries[n]) : nullptr;
    if (owner == nullptr) return std::nullopt;
    return map.key_for(owner->volume, entries[n].origin_block);
  };
  for (std::size_t n = 0; n < entries.size(); ++n) {
    if (const auto key = key_at(n + 2 * prefetch_distance)) map.prefetch(*key);
    if (const auto key = key_at(n + prefetch_distance)) map.prefetch_for_load(*key);
    const Owner* owner = owner_of(entries[n]);
    const CacheBlock block{number(first) + n};
    if (owner != nullptr && !restore(block, entries[n], *owner)) strays_.push_back(block);
  }
}

const TableLoader::Owner* TableLoader::owner_of(const Entry& entry) {
  if (entry.kind == EntryKind::empty) return nullptr;
  if (entry.tag != last_tag_) {
    const auto found = owners_.find(entry.tag);
    last_tag_ = entry.tag;
    last_owner_ = found == owners_.end() ? nullptr : &found->second;
  }
  return last_owner_;
}

bool TableLoader::restore(CacheBlock block, const Entry& entry, const Owner& owner) {
  LineMap& map = *table_.map_;
  const Slot slot = map.slot_of(block);
  const EntryKind kind = entry.kind == EntryKind::partial ? EntryKind::dirty : entry.kind;
  if (kind != owner.kind || entry.origin_block >= owner.origin_blocks ||
      map.block_in(slot, entry.origin_block) != block) {
    return false;
  }
  const Key key = map.key_for(owner.volume, entry.origin_block);
  if (map.is_used(slot) ? map.key_of(slot) != key : map.find(key) != no_slot) return false;
  if (!map.is_used(slot)) map.load(slot, key, entry.io_class);
  table_.states_.restore(block, entry);
  return true;
}

}  // namespace adacsh::engine
