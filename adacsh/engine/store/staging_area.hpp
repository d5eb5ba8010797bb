#pragma once

#include <optional>
#include <string>

#include "adacsh/engine/format/entry.hpp"
#include "adacsh/engine/store/staging_store.hpp"

namespace adacsh::engine {

/// Counts the changes given to a journal from 1. They become durable in that order.
enum class Ticket : std::uint64_t {};

constexpr Ticket operator+(Ticket ticket, std::uint64_t count) {
  return Ticket{std::to_underlying(ticket) + count};
}
constexpr std::uint64_t operator-(Ticket later, Ticket earlier) {
  return std::to_underlying(later) - std::to_underlying(earlier);
}

/// A block of the staging area, which holds a dirty block's bytes until they are in their place.
enum class StagingBuffer : std::uint16_t {};
inline constexpr StagingBuffer no_buffer{0xffff};

struct StagedChange {
  Change change;
  /// Holds a payload, or bytes that the commit is to write in place.
  StagingBuffer buffer = no_buffer;
  /// The next change belongs to this one: a crash keeps both or neither.
  bool continues = false;
};

/// The changes that wait for their commit, and the blocks that wait for their places; see
/// docs/disk-format.md. Each call that changes the area takes effect with one last store, so the
/// area is consistent wherever the process dies. One thread at a time may append, and one set what
/// is committed.
class StagingArea {
 public:
  /// The changes up to `ticket` are in the records before the journal's `position`, and in the
  /// first `tail_changes` after that.
  struct Committed {
    Ticket ticket{};
    std::uint64_t position = 0;
    std::uint32_t tail_changes = 0;
  };

  /// The area that belongs to the records with that nonce.
  static std::string name_for(const Layout& layout, std::uint64_t nonce);
  static std::uint64_t bytes_for(const Layout& layout);

  /// An empty area in `store`, or with none in memory that ends with the process.
  static Result<StagingArea> create(StagingStore* store, const Layout& layout, std::uint64_t nonce,
                                    std::uint64_t position);
  /// The area that an earlier process left. Its changes and buffers are yet to be checked.
  static Result<StagingArea> open(StagingStore& store, const Layout& layout, std::uint64_t nonce);

  bool outlives_process() const { return outlives_process_; }
  /// The most changes that may wait.
  std::uint64_t capacity() const { return capacity_; }
  std::uint64_t size_bytes() const { return memory_.bytes.size(); }
  Ticket last() const { return last_; }
  Committed committed() const { return committed_; }

  /// Adds the change with the ticket after `last`. Fewer than `capacity` may be waiting.
  void append(const StagedChange& staged);
  void set_committed(Committed committed);

  /// A change that waits, or none if it is damaged. Another thread may append meanwhile.
  std::optional<StagedChange> change_at(Ticket ticket) const;
  std::span<std::byte> bytes_of(StagingBuffer buffer) const;

 private:
  StagingArea(StagingStore::Memory memory, const Layout& layout, std::uint64_t nonce);

  std::span<std::byte> slot_of(Ticket ticket) const;
  std::span<std::byte> commit_slot(std::uint32_t turn) const;
  /// A header word holds a value and its check, so that one store changes both.
  void store_word(std::size_t offset, std::uint32_t value) const;
  std::optional<std::uint32_t> load_word(std::size_t offset) const;
  bool load_header();

  StagingStore::Memory memory_;
  Layout layout_;
  std::uint64_t nonce_;
  std::uint64_t capacity_;
  bool outlives_process_ = true;
  Ticket last_{};
  Committed committed_;
  std::uint32_t commit_turn_ = 0;
};

}  // namespace adacsh::engine
