#include "adacsh/engine/store/table.hpp"

#include <array>
#include <cerrno>
#include <future>

#include <fmt/core.h>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::engine {
namespace {

constexpr std::uint64_t pages_at_once = 1024;
constexpr std::size_t page_generation_at = entries_per_page * entry_bytes;

/// Bounds how long a checkpoint keeps requests from the line table.
constexpr std::uint64_t pages_filled_at_once = 8;

std::uint64_t entries_in(const Layout& layout, std::uint64_t page, std::uint64_t pages) {
  return std::min(pages * entries_per_page, layout.data_blocks() - page * entries_per_page);
}

ByteOffset page_place(const Media& media, Copy copy, std::uint64_t page) {
  return offset_of(media.layout().table_start(copy) + page);
}

bool is_good_page(const Media& media, std::uint64_t page, std::span<const std::byte> bytes) {
  return is_sealed(bytes, media.layout().seed() ^ page);
}

std::uint64_t generation_of(std::span<const std::byte> bytes) {
  return Decoder(bytes.subspan(page_generation_at)).take<std::uint64_t>();
}

void seal_page(const Media& media, std::uint64_t page, std::uint64_t generation,
               std::span<std::byte> bytes) {
  Encoder(bytes.subspan(page_generation_at)).put(generation);
  seal_block(bytes, media.layout().seed() ^ page);
}

/// A page that cannot be read comes as zeroes, and so as damaged.
void read_pages(const Media& media, Copy copy, std::uint64_t first, std::span<std::byte> into) {
  if (into.empty() || media.metadata().read(page_place(media, copy, first), into)) return;
  for (std::uint64_t n = 0; n < into.size() / block_bytes; ++n) {
    const auto bytes = blocks_of(into, n);
    if (!media.metadata().read(page_place(media, copy, first + n), bytes)) clear_bytes(bytes);
  }
}

std::span<std::byte> better_copy(const Media& media, std::uint64_t page, std::span<std::byte> a,
                                 std::span<std::byte> b, TableFaults& faults) {
  const bool a_good = is_good_page(media, page, a);
  if (a_good && std::memcmp(a.data(), b.data(), block_bytes) == 0) return a;
  const bool b_good = is_good_page(media, page, b);
  if (!a_good && !b_good) {
    faults.lost.push_back(page);
    clear_bytes(a);
    return a;
  }
  const bool take_a = a_good && (!b_good || generation_of(a) >= generation_of(b));
  faults.repairs.push_back({page, take_a ? Copy::b : Copy::a});
  return take_a ? a : b;
}

/// Both copies of some pages.
class PageRun {
 public:
  explicit PageRun(const Media& media)
      : media_(media), a_(TableWriter::memory_bytes(media.layout())), b_(a_.bytes().size()) {}

  /// Reads the pages from `first` up to `end`, or as many as it holds.
  void read(std::uint64_t first, std::uint64_t end, TableFaults& faults) {
    count_ = std::min(end - std::min(end, first), pages_at_once);
    read_pages(media_, Copy::a, first, blocks_of(a_.bytes(), 0, count_));
    read_pages(media_, Copy::b, first, blocks_of(b_.bytes(), 0, count_));
    for (std::uint64_t n = 0; n < count_; ++n)
      better_[n] = better_copy(media_, first + n, blocks_of(a_.bytes(), n),
                               blocks_of(b_.bytes(), n), faults);
  }
  /// Empty beyond the pages that were read.
  std::span<const std::byte> page(std::uint64_t n) const {
    return n < count_ ? better_[n] : std::span<std::byte>();
  }

 private:
  const Media& media_;
  AlignedBuffer a_, b_;
  std::vector<std::span<std::byte>> better_{pages_at_once};
  std::uint64_t count_ = 0;
};

}  // namespace

TableFaults scan_table(const Media& media, std::uint64_t pages, std::uint64_t used_pages,
                       const EntryVisitor& visit, const ProgressSink& progress) {
  const std::uint64_t stored = std::min(pages, used_pages);
  std::array runs{PageRun(media), PageRun(media)};
  TableFaults faults;
  std::vector<Entry> entries;
  entries.reserve(std::min(blocks_per_visit, media.layout().data_blocks()));
  runs[0].read(0, stored, faults);
  for (std::uint64_t first = 0, turn = 0; first < pages; first += pages_at_once, turn ^= 1) {
    // The next pages are read and checked beside the visit of these, if there is a thread for it.
    const std::uint64_t next = first + pages_at_once;
    const auto launch =
        next < stored ? std::launch::async | std::launch::deferred : std::launch::deferred;
    auto reading = std::async(launch, [&] { runs[turn ^ 1].read(next, stored, faults); });
    for (std::uint64_t page = first; page < std::min(next, pages); ++page) {
      Decoder in(runs[turn].page(page - first));
      for (std::uint64_t left = entries_in(media.layout(), page, 1); left > 0; --left)
        entries.push_back(take_entry(in));
      if (entries.size() < blocks_per_visit && page + 1 < pages) continue;
      visit(CacheBlock{round_down(page * entries_per_page, blocks_per_visit)}, entries);
      entries.clear();
    }
    reading.get();
    progress(std::min(next, pages) * 2 * block_bytes, pages * 2 * block_bytes);
  }
  return faults;
}

Result<> repair_table(Media& media, const TableFaults& faults) {
  if (faults.repairs.empty() && faults.lost.empty()) return {};
  const AlignedBuffer buffer(block_bytes);
  const auto write = [&](Copy copy, std::uint64_t page) {
    return media.write_metadata(
        std::array{WritePiece{page_place(media, copy, page), buffer.bytes()}});
  };
  for (const auto [page, bad] : faults.repairs) {
    ADACSH_TRY(media.metadata().read(page_place(media, other(bad), page), buffer.bytes()));
    ADACSH_TRY(write(bad, page));
  }
  for (const std::uint64_t page : faults.lost) {
    clear_bytes(buffer.bytes());
    seal_page(media, page, 0, buffer.bytes());
    for (const Copy copy : {Copy::a, Copy::b}) ADACSH_TRY(write(copy, page));
  }
  return media.metadata().flush();
}

std::uint64_t TableWriter::memory_bytes(const Layout& layout) {
  return std::min(layout.table_pages(), pages_at_once) * block_bytes;
}

TableWriter::TableWriter(Media& media, EntrySource fill)
    : media_(media),
      fill_(std::move(fill)),
      buffer_(memory_bytes(media.layout())),
      entries_(pages_filled_at_once * entries_per_page) {
  const std::size_t pages = buffer_.bytes().size() / block_bytes;
  pages_.reserve(pages);
  writes_.reserve(pages);
}

Result<> TableWriter::encode_pages(std::uint64_t generation) {
  for (std::size_t n = 0; n < pages_.size();) {
    std::size_t run = 1;
    while (run < pages_filled_at_once && n + run < pages_.size() &&
           pages_[n + run] == pages_[n] + run)
      ++run;
    auto entries = std::span(entries_).first(entries_in(media_.layout(), pages_[n], run));
    if (!fill_(CacheBlock{pages_[n] * entries_per_page}, entries)) return fail(EIO, "it is broken");
    for (; run > 0; --run, ++n) {
      const auto bytes = blocks_of(buffer_.bytes(), n);
      const auto own = entries.first(std::min<std::size_t>(entries.size(), entries_per_page));
      entries = entries.subspan(own.size());
      Encoder out(bytes);
      for (const Entry& entry : own) put_entry(out, entry);
      clear_bytes(bytes.subspan(out.size()));
      seal_page(media_, pages_[n], generation, bytes);
    }
  }
  return {};
}

Result<> TableWriter::write_pages(Copy copy) {
  writes_.clear();
  for (std::size_t n = 0; n < pages_.size(); ++n) {
    append_piece(writes_, page_place(media_, copy, pages_[n]), blocks_of(buffer_.bytes(), n));
  }
  return media_.write_metadata(writes_);
}

Result<std::uint64_t> TableWriter::write(PageSet& changed, std::uint64_t used_pages,
                                         std::uint64_t generation) {
  if (changed.empty()) return used_pages;
  auto& pages = changed.pages_;
  // An unused page may hold what an unfinished checkpoint has left.
  for (std::uint64_t page = used_pages; page < pages.size(); ++page) {
    if (!pages.test(page)) continue;
    for (; used_pages <= page; ++used_pages) pages.set(used_pages);
  }
  if (std::exchange(unflushed_, true)) ADACSH_TRY(flush_once(media_.metadata()));
  for (auto page = pages.find_first(); page < pages.size();) {
    pages_.clear();
    for (; page < pages.size() && pages_.size() < pages_at_once; page = pages.find_next(page))
      pages_.push_back(page);
    ADACSH_TRY(encode_pages(generation));
    ADACSH_TRY(write_pages(Copy::a));
    ADACSH_TRY(flush_once(media_.metadata()));
    ADACSH_TRY(write_pages(Copy::b));
  }
  ADACSH_TRY(flush_once(media_.metadata()));
  unflushed_ = false;
  return used_pages;
}

Result<> clear_table(Media& media, const ProgressSink& progress) {
  const std::uint64_t pages = media.layout().table_pages();
  const AlignedBuffer buffer(std::min(pages, pages_at_once) * block_bytes);
  clear_bytes(buffer.bytes());
  for (std::uint64_t first = 0; first < pages; first += pages_at_once) {
    const std::uint64_t count = std::min(pages - first, pages_at_once);
    for (std::uint64_t n = 0; n < count; ++n) {
      seal_page(media, first + n, 0, blocks_of(buffer.bytes(), n));
    }
    const auto bytes = blocks_of(buffer.bytes(), 0, count);
    const std::array pieces{WritePiece{page_place(media, Copy::a, first), bytes},
                            WritePiece{page_place(media, Copy::b, first), bytes}};
    ADACSH_TRY(media.write_metadata(pieces));
    progress((first + count) * 2 * block_bytes, pages * 2 * block_bytes);
  }
  return {};
}

}  // namespace adacsh::engine
