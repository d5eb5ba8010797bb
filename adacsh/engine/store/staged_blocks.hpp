#pragma once

#include <bit>
#include <vector>

#include <boost/dynamic_bitset.hpp>

#include "adacsh/base/hash.hpp"
#include "adacsh/engine/store/staging_area.hpp"

namespace adacsh::engine {

/// Which of the staging area's buffers are free, and which block each of the others holds. It
/// allocates only when it is made, and takes no lock.
class StagedBlocks {
 public:
  explicit StagedBlocks(std::uint32_t buffers)
      : free_(buffers),
        free_count_(buffers),
        newest_(std::bit_ceil(buffers * 2), no_buffer),
        nodes_(buffers) {
    free_.set();
  }

  std::uint32_t free_buffers() const { return free_count_; }
  /// The buffers that `insert` has been told of.
  std::uint32_t blocks() const { return blocks_; }

  /// The lowest free buffer, so that blocks which are staged in a row can go in one write.
  StagingBuffer take() { return take(static_cast<StagingBuffer>(free_.find_first())); }
  StagingBuffer take(StagingBuffer buffer) {
    free_.reset(std::to_underlying(buffer));
    --free_count_;
    return buffer;
  }

  void insert(CacheBlock block, StagingBuffer buffer) {
    StagingBuffer& newest = newest_[bucket_of(block)];
    nodes_[std::to_underlying(buffer)] = {block, newest};
    newest = buffer;
    ++blocks_;
  }

  /// The block's newest buffer, or `no_buffer`.
  StagingBuffer find(CacheBlock block) const {
    StagingBuffer at = newest_[bucket_of(block)];
    while (at != no_buffer && nodes_[std::to_underlying(at)].block != block)
      at = nodes_[std::to_underlying(at)].older;
    return at;
  }

  /// Frees a buffer that has been inserted.
  void release(StagingBuffer buffer) {
    const Node& node = nodes_[std::to_underlying(buffer)];
    StagingBuffer* link = &newest_[bucket_of(node.block)];
    while (*link != buffer) link = &nodes_[std::to_underlying(*link)].older;
    *link = node.older;
    --blocks_;
    free_.set(std::to_underlying(buffer));
    ++free_count_;
  }

 private:
  struct Node {
    CacheBlock block{};
    StagingBuffer older{};  ///< The next buffer of the same bucket.
  };

  std::size_t bucket_of(CacheBlock block) const {
    return scramble(number(block)) & (newest_.size() - 1);
  }

  boost::dynamic_bitset<> free_;
  std::uint32_t free_count_;
  std::uint32_t blocks_ = 0;
  std::vector<StagingBuffer> newest_;  ///< By bucket.
  std::vector<Node> nodes_;            ///< By buffer.
};

}  // namespace adacsh::engine
