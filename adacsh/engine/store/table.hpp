#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include <boost/dynamic_bitset.hpp>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/engine/store/media.hpp"

namespace adacsh::engine {

constexpr std::uint64_t page_of(CacheBlock block) { return number(block) / entries_per_page; }

/// Some of the table's pages.
class PageSet {
 public:
  explicit PageSet(const Layout& layout) : pages_(layout.table_pages()) {}

  void add(std::uint64_t page) { pages_.set(page); }
  void clear() { pages_.reset(); }
  bool empty() const { return pages_.none(); }

 private:
  friend class TableWriter;
  boost::dynamic_bitset<> pages_;
};

/// Pages whose copies are not both good.
struct TableFaults {
  struct Repair {
    std::uint64_t page;
    Copy bad;
  };
  std::vector<Repair> repairs;
  std::vector<std::uint64_t> lost;
};

/// Gets the entries of adjacent blocks, of which the first is `first`.
using EntryVisitor = std::function<void(CacheBlock first, std::span<Entry> entries)>;
/// Gives them. It is false if they may not be written.
using EntrySource = std::function<bool(CacheBlock first, std::span<Entry> entries)>;

inline constexpr std::uint64_t blocks_per_visit = 64 * entries_per_page;

/// Visits the first `pages` pages in their order, in runs of `blocks_per_visit`. A lost page is
/// empty, and so is any from `used_pages` on. Writes nothing.
TableFaults scan_table(const Media& media, std::uint64_t pages, std::uint64_t used_pages,
                       const EntryVisitor& visit, const ProgressSink& progress);

/// Makes both copies of the pages good, those that were lost empty.
Result<> repair_table(Media& media, const TableFaults& faults);

/// Writes pages to both copies of the table. It takes all its memory when it is made.
class TableWriter {
 public:
  /// `fill` gives entries that are committed.
  TableWriter(Media& media, EntrySource fill);

  /// Writes and flushes `changed`, to which it adds the unused pages before the last of them.
  /// Returns the new `Root::used_pages`. A call that was cut short may be repeated.
  Result<std::uint64_t> write(PageSet& changed, std::uint64_t used_pages, std::uint64_t generation);

  static std::uint64_t memory_bytes(const Layout& layout);

 private:
  Result<> encode_pages(std::uint64_t generation);
  Result<> write_pages(Copy copy);

  Media& media_;
  const EntrySource fill_;
  AlignedBuffer buffer_;
  std::vector<Entry> entries_;
  std::vector<std::uint64_t> pages_;  ///< The numbers of the pages in `buffer_`.
  std::vector<WritePiece> writes_;
  bool unflushed_ = false;  ///< A page of either copy may be torn by a power cut.
};

/// Writes both copies empty. Does not flush.
Result<> clear_table(Media& media, const ProgressSink& progress);

}  // namespace adacsh::engine
