#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "adacsh/advisor/miss_curve.hpp"
#include "adacsh/advisor/recency_stack.hpp"

namespace adacsh {

/// True of one number in 2^`level`, spread evenly over any run of them. What is sampled at one
/// level is sampled at all lower ones.
constexpr bool is_sampled(std::uint64_t key, unsigned level) {
  return (key * 0x9e37'79b9'7f4a'7c15 + 0x6a09'e667'f3bc'c908) <= ~std::uint64_t{0} >> level;
}

/// Finds the miss curves of an LRU cache, for all files together and for each alone, from how many
/// other blocks come between two uses of a block. It follows only a sample of the blocks, which it
/// halves when it is full (SHARDS; Waldspurger and others, FAST 2015). Takes no lock.
/// A call that throws for lack of memory has changed nothing.
class ReuseSampler {
 public:
  static constexpr std::uint32_t most_samples = 32'768;

  /// `max_samples` is a power of two. From the first use, a sample takes 30 bytes, and each file 2
  /// KiB.
  explicit ReuseSampler(std::uint32_t max_samples) : max_samples_(max_samples) {}

  /// The sampler follows the keys that `is_sampled` at this level, and ignores calls for others.
  unsigned level() const { return level_; }
  /// Halves the sample, by raising the level.
  void thin();

  /// Counts reads, sampled or not. A sample cannot count them: a few blocks may have most.
  void count_reads(std::optional<FileNumber> file, std::uint64_t reads);
  /// A read, after which the block is the newest in the cache.
  void read(std::uint64_t key, std::optional<FileNumber> file);
  /// A read of a block in the file that it had before. False if the block is sampled but not yet
  /// known.
  bool read_again(std::uint64_t key);
  /// The block becomes the newest without a read.
  void fill(std::uint64_t key, std::optional<FileNumber> file);
  /// The block leaves the cache.
  void drop(std::uint64_t key);

  /// Forgets the reads, and keeps what is in the cache.
  void reset_counts();

  /// The curve of all blocks, then one for each file that had reads, by file number.
  std::vector<MissCurve> curves(Component component, std::uint32_t block_bytes) const;
  /// The same in parts: appends the curves of a few files, and says whether more are left. `cursor`
  /// starts at 0.
  bool append_curves(Component component, std::uint32_t block_bytes, std::vector<MissCurve>& found,
                     std::size_t& cursor) const;

 private:
  using Item = RecencyStack::Item;
  static constexpr Item no_item = 0xffff;
  static constexpr std::size_t bins = 160;  ///< Four for each doubling of the distance.

  /// A cache that some of the blocks share.
  struct Group {
    RecencyStack stack;
    std::uint64_t reads = 0;
    std::uint64_t first_reads = 0;
    std::array<std::uint64_t, bins> reads_by_distance{};
  };
  struct Sample {
    std::uint64_t key = 0;
    std::uint16_t group = 0;
    Item next = no_item;  ///< The next sample in the hash chain or the free list.
  };

  void allocate();
  static std::uint16_t group_number(std::optional<FileNumber> file);
  Group& group_of(std::optional<FileNumber> file);
  /// The link that leads to the key's sample, or the one that ends its chain.
  Item& link_to(std::uint64_t key);
  void use(std::uint64_t key, std::optional<FileNumber> file, std::uint64_t reads);
  void release(Item& link);
  MissCurve curve_of(const Group& group) const;

  std::uint32_t max_samples_;
  unsigned level_ = 0;
  std::vector<Sample> samples_;
  std::vector<Item> chains_;
  Item free_ = 0;
  std::vector<std::uint16_t> places_in_all_, places_in_file_;
  Group all_;
  /// By file number plus one; the first has the blocks of no file. Null until used.
  std::vector<std::unique_ptr<Group>> files_;
};

}  // namespace adacsh
