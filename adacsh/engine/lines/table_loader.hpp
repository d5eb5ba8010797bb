#pragma once

#include <thread>
#include <unordered_map>

#include "adacsh/engine/format/root.hpp"
#include "adacsh/engine/lines/line_table.hpp"

namespace adacsh::engine {

/// Puts the entries of the table on the device into the line table, at the start.
class TableLoader {
 public:
  /// The n-th of `volumes` has index n. Entries that contradict others are added to `conflicting`.
  TableLoader(LineTable& table, std::span<const VolumeRecord> volumes,
              std::vector<CacheBlock>& conflicting);

  /// About so many blocks are going to be loaded. Memory for many is made ready by another thread.
  void expect(std::uint64_t blocks);
  void load(CacheBlock first, std::span<const Entry> entries);

 private:
  /// What a tag stands for.
  struct Owner {
    VolumeIndex volume;
    EntryKind kind;
    std::uint64_t origin_blocks;
  };

  /// Null for an entry that is empty or void.
  const Owner* owner_of(const Entry& entry);
  bool restore(CacheBlock block, const Entry& entry, const Owner& owner)
      ADACSH_REQUIRES(table_.mutex_);

  LineTable& table_;
  std::vector<CacheBlock>& strays_;
  std::unordered_map<Tag, Owner> owners_;
  std::optional<Tag> last_tag_;
  const Owner* last_owner_ = nullptr;
  std::jthread faulting_in_;
};

}  // namespace adacsh::engine
