#include "nucleus-sim/database/version_table.hpp"

#include <algorithm>

#include "adacsh/base/try.hpp"

namespace adacsh::sim {
namespace {

constexpr std::uint64_t inexact_bit = std::uint64_t{1} << 63;

}  // namespace

VersionTable::VersionTable(const ControlBlock& control, const Layout& layout)
    : first_rabn_(layout.version_table),
      entries_per_block_(table_bytes_per_block(control.geometry()) / sizeof(Version)) {
  const PerComponent<std::uint64_t> blocks = control.blocks();
  starts_ = {0, blocks.asso, blocks.asso + blocks.data};
  entries_.resize(starts_.work + blocks.work);
  saved_ = std::vector<std::atomic<bool>>(
      table_blocks(control.geometry(), starts_.work * sizeof(Version)));
}

Result<> VersionTable::load(const StoredBlocks& store, bool exact) {
  const std::span kept = std::span(entries_).first(starts_.work);
  const std::vector<Rabn> broken =
      ADACSH_TRY(store.read_table(first_rabn_, std::as_writable_bytes(kept)));
  if (exact) {
    if (!broken.empty()) {
      return damaged_database("version table", *store.data_sets().front().device);
    }
    for (std::atomic<bool>& saved : saved_) saved = true;
  } else {
    // A block of the table that was being written reads as zeroes, which allows any version.
    for (std::uint64_t& entry : kept) entry |= inexact_bit;
  }
  return {};
}

Result<> VersionTable::save(const StoredBlocks& store) {
  for (std::size_t first = 0; first < saved_.size(); ++first) {
    std::size_t end = first;
    while (end < saved_.size() && !saved_[end].exchange(true)) ++end;
    if (end == first) continue;
    const std::span changed = std::span(entries_)
                                  .first(std::min(end * entries_per_block_, starts_.work))
                                  .subspan(first * entries_per_block_);
    ADACSH_TRY(store.write_table(first_rabn_ + first, std::as_bytes(changed)));
    first = end;
  }
  return {};
}

std::size_t VersionTable::index_of(BlockAddress address) const {
  return starts_[address.component] + number(address.rabn) - 1;
}

VersionTable::Entry VersionTable::get(BlockAddress address) const {
  const std::uint64_t entry = entries_[index_of(address)];
  return {Version{entry & ~inexact_bit}, (entry & inexact_bit) == 0};
}

void VersionTable::set(BlockAddress address, Version version) {
  const std::size_t index = index_of(address);
  entries_[index] = std::to_underlying(version);
  if (index < starts_.work) saved_[index / entries_per_block_] = false;
}

}  // namespace adacsh::sim
