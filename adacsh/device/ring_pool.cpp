#include "adacsh/device/ring_pool.hpp"

#include <liburing.h>

#include <algorithm>
#include <bitset>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/units.hpp"
#include "adacsh/device/file_transfer.hpp"

namespace adacsh {
namespace {

constexpr std::size_t ring_depth = 256;
constexpr std::size_t max_idle_rings = 8;

template <typename Byte>
bool suits_ring(const OpenFile& file, const Piece<Byte>& piece) {
  const auto address = reinterpret_cast<std::uintptr_t>(piece.bytes.data());
  const std::size_t size = piece.bytes.size();
  return size <= gib && number(piece.offset) + size <= file.direct_bytes &&
         (number(piece.offset) | size | address) % file.sector_bytes == 0;
}

void prepare_transfer(io_uring_sqe* entry, int fd, const ReadPiece& piece) {
  io_uring_prep_read(entry, fd, piece.bytes.data(), static_cast<unsigned>(piece.bytes.size()),
                     number(piece.offset));
}
void prepare_transfer(io_uring_sqe* entry, int fd, const WritePiece& piece) {
  io_uring_prep_write(entry, fd, piece.bytes.data(), static_cast<unsigned>(piece.bytes.size()),
                      number(piece.offset));
}

Result<> transfer_plainly(const OpenFile& file, const ReadPiece& piece) {
  return read_at(file, number(piece.offset), piece.bytes);
}
Result<> transfer_plainly(const OpenFile& file, const WritePiece& piece) {
  return write_at(file, number(piece.offset), piece.bytes);
}

}  // namespace

class RingPool::Ring {
 public:
  Ring() : error_(open()), usable_(error_ == 0) {}
  ~Ring() {
    if (error_ == 0) io_uring_queue_exit(&ring_);
  }
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;

  bool usable() const { return usable_; }
  /// Whether the kernel gives no rings at all, rather than being short of descriptors or memory.
  bool refused() const {
    return error_ != 0 && error_ != EMFILE && error_ != ENFILE && error_ != ENOMEM;
  }

  /// Says which of the pieces were transferred whole. No transfer is under way on return, and no
  /// exception may leave while the kernel has a buffer.
  template <typename Byte>
  std::bitset<ring_depth> run(const OpenFile& file, std::span<const Piece<Byte>> pieces) noexcept {
    int prepared = 0;
    for (std::size_t n = 0; n < pieces.size(); ++n) {
      if (!suits_ring(file, pieces[n])) continue;
      io_uring_sqe* entry = io_uring_get_sqe(&ring_);
      prepare_transfer(entry, file.fd.get(), pieces[n]);
      entry->user_data = n;
      ++prepared;
    }
    const int submitted = prepared == 0 ? 0 : io_uring_submit_and_wait(&ring_, prepared);
    // Entries that were left behind would go with the next batch.
    usable_ = submitted == prepared;
    std::bitset<ring_depth> whole;
    for (int left = submitted; left > 0;) {
      io_uring_cqe* completion = nullptr;
      // The buffers are the kernel's until it answers, so there is nothing to do but ask again.
      if (io_uring_wait_cqe(&ring_, &completion) != 0) continue;
      const std::size_t n = completion->user_data;
      whole[n] = std::cmp_equal(completion->res, pieces[n].bytes.size());
      io_uring_cqe_seen(&ring_, completion);
      --left;
    }
    return whole;
  }

 private:
  /// The thread waits for its completions anyway, so they need not interrupt it. Kernels before
  /// 5.19 do not know that flag.
  int open() {
    const int status = io_uring_queue_init(ring_depth, &ring_, IORING_SETUP_COOP_TASKRUN);
    return -(status == -EINVAL ? io_uring_queue_init(ring_depth, &ring_, 0) : status);
  }

  io_uring ring_{};
  int error_;
  bool usable_;
};

RingPool::RingPool(const OpenFile& file) : file_(file) { idle_.reserve(max_idle_rings); }
RingPool::~RingPool() = default;

std::unique_ptr<RingPool::Ring> RingPool::borrow() {
  const MutexLock lock(mutex_);
  if (refused_) return nullptr;
  std::unique_ptr<Ring> ring;
  if (!idle_.empty()) {
    ring = std::move(idle_.back());
    idle_.pop_back();
  } else if (skip_on_shortage([&] { ring = std::make_unique<Ring>(); })) {
    refused_ = ring->refused();
  }
  return ring;
}

template <typename Byte>
Result<> RingPool::transfer(std::span<const Piece<Byte>> pieces) {
  std::unique_ptr<Ring> ring = pieces.size() > 1 && file_.direct_bytes > 0 ? borrow() : nullptr;
  while (!pieces.empty()) {
    const auto some = pieces.first(std::min(pieces.size(), ring_depth));
    const auto whole = ring && ring->usable() ? ring->run(file_, some) : std::bitset<ring_depth>();
    for (std::size_t n = 0; n < some.size(); ++n) {
      if (!whole[n]) ADACSH_TRY(transfer_plainly(file_, some[n]));
    }
    pieces = pieces.subspan(some.size());
  }
  if (!ring || !ring->usable()) return {};
  const MutexLock lock(mutex_);
  if (idle_.size() < max_idle_rings) idle_.push_back(std::move(ring));
  return {};
}

Result<> RingPool::read(std::span<const ReadPiece> pieces) { return transfer(pieces); }
Result<> RingPool::write(std::span<const WritePiece> pieces) { return transfer(pieces); }

}  // namespace adacsh
