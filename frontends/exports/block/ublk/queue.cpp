#include "frontends/exports/block/ublk/queue.hpp"

#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/units.hpp"

namespace adacsh::block::ublk {
namespace {

constexpr std::uint32_t fetch_opcode = _IOWR('u', UBLK_IO_FETCH_REQ, ublksrv_io_cmd);
constexpr std::uint32_t reply_opcode = _IOWR('u', UBLK_IO_COMMIT_AND_FETCH_REQ, ublksrv_io_cmd);
constexpr std::uint64_t bell_event = UINT64_MAX;
/// A file system takes a failed write for a broken disk, so a request waits for memory for 30 s.
constexpr unsigned max_memory_retries = 6000;

std::size_t descriptor_bytes(std::size_t count) {
  return round_up(count * sizeof(ublksrv_io_desc), ::getpagesize());
}

std::optional<exports::Operation::Kind> kind_of(const ublksrv_io_desc& request) {
  using enum exports::Operation::Kind;
  switch (::ublksrv_get_op(&request)) {
    case UBLK_IO_OP_READ:
      return read;
    case UBLK_IO_OP_WRITE:
      return write;
    case UBLK_IO_OP_FLUSH:
      return flush;
    case UBLK_IO_OP_DISCARD:
      return trim;
    case UBLK_IO_OP_WRITE_ZEROES:
      return (request.op_flags & UBLK_IO_F_NOUNMAP) != 0 ? zero : punch;
    default:
      return std::nullopt;
  }
}

}  // namespace

Queue::Queue(const Setup& setup, const DeviceInfo& device, std::uint16_t index)
    : volume_(*setup.volume->lease()),
      device_(device),
      index_(index),
      warnings_(setup.warn),
      slots_(device.queue_depth),
      workers_(volume_.workers()) {
  for (std::uint16_t tag = 0; Slot& slot : slots_) {
    slot.queue = this;
    slot.tag = tag++;
  }
}

Result<std::unique_ptr<Queue>> Queue::prepare(const Setup& setup, const DeviceInfo& device,
                                              std::uint16_t index) {
  std::unique_ptr<Queue> self(new Queue(setup, device, index));
  self->buffers_ = ADACSH_TRY(
      PageArray<std::byte>::allocate(std::size_t{device.queue_depth} * device.max_io_buf_bytes));
  self->bell_ = UniqueFd(::eventfd(0, EFD_CLOEXEC));
  if (!self->bell_) return fail_system(errno, "cannot make an eventfd");
  // An entry for each tag, and one for the bell.
  self->ring_ = ADACSH_TRY(open_ring(device.queue_depth + 1U, IORING_SETUP_COOP_TASKRUN));
  self->thread_ = ADACSH_TRY(catch_shortage([&] { return start_thread(&Queue::run, self.get()); }));
  return self;
}

Queue::~Queue() {
  if (!thread_.joinable()) return;
  ending_ = true;
  if (fd_ < 0) may_connect_.post();
  ring_bell();
  thread_.join();
  if (descriptors_ == nullptr) return;
  ::munmap(const_cast<ublksrv_io_desc*>(descriptors_), descriptor_bytes(slots_.size()));
}

void Queue::connect(int fd) {
  fd_ = fd;
  may_connect_.post();
}

Result<> Queue::await_connection() {
  connected_.wait();
  if (connection_error_ == 0) return {};
  return fail_system(connection_error_, "ublk refuses a queue");
}

void Queue::run() {
  may_connect_.wait();
  if (fd_ < 0) return;
  const int error = connection_error_ = fetch_all();
  connected_.post();
  if (error != 0) return;
  watch_bell();
  while (!ending_ || with_workers_ > 0) {
    const int status = ::io_uring_submit_and_wait(ring_.get(), 1);
    if (status < 0 && status != -EINTR) wait_for_memory();
    take_events();
    finish_done();
  }
  ::io_uring_submit(ring_.get());
}

/// Returns 0 or an errno value.
int Queue::fetch_all() {
  for (const Slot& slot : slots_) send(fetch_opcode, slot.tag, 0);
  const int sent = ::io_uring_submit(ring_.get());
  if (sent != std::ssize(slots_)) return sent < 0 ? -sent : ENOMEM;
  // A refusal comes at once.
  io_uring_cqe* event = nullptr;
  if (::io_uring_peek_cqe(ring_.get(), &event) == 0 && event->res < 0) return -event->res;
  // The mapping comes last, because it ties the device to this process until the next recovery.
  const std::size_t offset =
      UBLKSRV_CMD_BUF_OFFSET + index_ * descriptor_bytes(UBLK_MAX_QUEUE_DEPTH);
  const void* const mapped = ::mmap(nullptr, descriptor_bytes(slots_.size()), PROT_READ,
                                    MAP_SHARED | MAP_POPULATE, fd_, static_cast<off_t>(offset));
  if (mapped == MAP_FAILED) return errno;
  descriptors_ = static_cast<const ublksrv_io_desc*>(mapped);
  return 0;
}

void Queue::take_events() {
  io_uring_cqe* event = nullptr;
  while (::io_uring_cq_ready(ring_.get()) > 0 && ::io_uring_peek_cqe(ring_.get(), &event) == 0) {
    const std::uint64_t source = event->user_data;
    const int result = event->res;
    ::io_uring_cqe_seen(ring_.get(), event);
    if (source == bell_event) {
      watch_bell();
    } else if (result == UBLK_IO_RES_OK) {
      if (!ending_) begin(slots_[source]);
    } else if (result != UBLK_IO_RES_ABORT) {
      warnings_.add([&] {
        return fmt::format("/dev/ublkb{} has refused a reply: {}; restart the server",
                           device_.dev_id, std::generic_category().message(-result));
      });
    }
  }
}

void Queue::begin(Slot& slot) {
  using Kind = exports::Operation::Kind;
  const ublksrv_io_desc& request = descriptors_[slot.tag];
  const std::optional<Kind> kind = kind_of(request);
  if (!kind) return reply(slot, EIO);
  exports::Operation& operation = slot.operation = {.kind = *kind};
  slot.bytes = 0;
  slot.retries = 0;
  if (kind != Kind::flush) {
    operation.offset = ByteOffset{request.start_sector * 512};
    operation.bytes = std::uint64_t{request.nr_sectors} * 512;
    operation.then_flush = operation.changes() && (request.op_flags & UBLK_IO_F_FUA) != 0;
  }
  if (kind == Kind::read || kind == Kind::write) {
    if (operation.bytes > device_.max_io_buf_bytes) return reply(slot, EIO);
    slot.bytes = static_cast<std::uint32_t>(operation.bytes);
    operation.data = buffer_of(slot.tag);
  }
  if (kind == Kind::read) {
    operation.access = streams_.classify(operation.offset, operation.bytes);
    const std::size_t cached =
        volume_.read_cached(operation.access, operation.offset, {operation.data, slot.bytes});
    if (cached == slot.bytes) return reply(slot, 0);
    operation.offset = operation.offset + cached;
    operation.bytes -= cached;
    operation.data += cached;
  }
  ++with_workers_;
  workers_.start(slot);
}

void Queue::Slot::complete(int error) noexcept {
  if (error == ENOMEM) wait_for_memory();
  outcome = error;
  Queue& owner = *queue;
  Slot* head = owner.done_.load();
  do {
    next_done = head;
  } while (!owner.done_.compare_exchange_weak(head, this));
  if (head == nullptr) owner.ring_bell();
}

void Queue::finish_done() {
  if (done_.load() == nullptr) return;
  for (Slot* next = done_.exchange(nullptr); next != nullptr;) {
    Slot& slot = *std::exchange(next, next->next_done);
    if (slot.outcome == ENOMEM && slot.retries++ < max_memory_retries) {
      workers_.start(slot);
    } else {
      --with_workers_;
      reply(slot, slot.outcome);
    }
  }
}

void Queue::reply(const Slot& slot, int error) {
  // The block layer reads a meaning into other codes, such as "try again" or "not supported".
  const int failure = error == ENOSPC || error == EDQUOT ? -ENOSPC : -EIO;
  send(reply_opcode, slot.tag, error == 0 ? static_cast<int>(slot.bytes) : failure);
}

void Queue::send(std::uint32_t opcode, std::uint16_t tag, int result) {
  const ublksrv_io_cmd command{.q_id = index_,
                               .tag = tag,
                               .result = result,
                               .addr = reinterpret_cast<std::uintptr_t>(buffer_of(tag))};
  add_command(*ring_, fd_, opcode, command, tag);
}

void Queue::watch_bell() {
  io_uring_sqe* const entry = ::io_uring_get_sqe(ring_.get());
  ::io_uring_prep_read(entry, bell_.get(), &bell_count_, sizeof bell_count_, 0);
  entry->user_data = bell_event;
}

void Queue::ring_bell() const { ::eventfd_write(bell_.get(), 1); }

std::byte* Queue::buffer_of(std::uint16_t tag) const {
  return &buffers_[std::size_t{tag} * device_.max_io_buf_bytes];
}

}  // namespace adacsh::block::ublk
