#include "frontends/exports/block/loop/file_server.hpp"

#include <sys/stat.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/thread.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/exports/block/loop/connection.hpp"
#include "frontends/exports/fuse/common/volume_file.hpp"

namespace adacsh::block::loop {

Result<std::unique_ptr<FileServer>> FileServer::start(const Setup& setup, int connection, int table,
                                                      std::function<void()> on_lost) {
  std::optional<Lease> volume = setup.volume->lease();
  if (!volume) return fail(ENODEV, "the volume is closed");
  auto requests = ADACSH_TRY(
      RequestTable::open(table, fusefs::KernelQueue::max_readers,
                         [&](std::uint64_t unique) { return is_unanswered(connection, unique); }));
  std::unique_ptr<FileServer> self(
      new FileServer(setup, std::move(*volume), connection, std::move(requests)));
  self->kernel_ = ADACSH_TRY(fusefs::KernelQueue::open(connection));
  self->readers_ = start_thread([server = self.get(), &workers = setup.workers,
                                 on_lost = std::move(on_lost)](const std::stop_token& stop) {
    if (!server->serve(workers, stop)) outlast_shortage(on_lost);
  });
  return self;
}

FileServer::FileServer(const Setup& setup, Lease volume, int connection,
                       std::unique_ptr<RequestTable> table)
    : volume_(std::move(volume)),
      shape_(setup.shape),
      connection_(connection),
      table_(std::move(table)),
      queue_(volume_.workers()) {
  for (Request& request : requests_) request.server = this;
}

/// False if the connection has ended. The inherited requests were all in flight together, so any
/// order is right for them.
bool FileServer::serve(exports::Workers& workers, const std::stop_token& stop) {
  for (const std::size_t slot : table_->inherited()) {
    if (begin(slot)) {
      queue_.start(requests_[slot]);
    } else {
      table_->release(slot);
    }
  }
  const auto receive_for = [this](std::size_t reader, fusefs::Arrival& arrival) {
    return receive(landings_[reader], arrival);
  };
  return kernel_->serve(workers, receive_for, stop) || ending_;
}

int FileServer::receive(RequestTable::Landing& landing, fusefs::Arrival& arrival) {
  const std::array<iovec, 2> buffers = table_->prepare(landing);
  if (::readv(connection_, buffers.data(), buffers.size()) < 0) return errno;
  const std::size_t slot = RequestTable::slot_of(landing);
  if (begin(slot)) {
    table_->keep(landing);
    arrival = {&queue_, &requests_[slot]};
  }
  return 0;
}

/// Answers the request, or else returns true with its operation ready to start.
bool FileServer::begin(std::size_t slot) {
  using Kind = exports::Operation::Kind;
  const Slot& asked = (*table_)[slot];
  exports::Operation& operation = requests_[slot].operation;
  switch (asked.header.opcode) {
    case FUSE_READ:
      return begin_read(asked, requests_[slot]);
    case FUSE_WRITE:  // Loop has no FUA: the kernel sends a flush after such a write.
      operation = {Kind::write, ByteOffset{asked.body.write.offset}, asked.body.write.size,
                   table_->data_of(slot).data()};
      return true;
    case FUSE_FSYNC:
      operation = {Kind::flush};
      return true;
    case FUSE_FALLOCATE: {
      const fuse_fallocate_in& range = asked.body.fallocate;
      const auto clearing =
          fusefs::clearing_for(volume_.description(), static_cast<int>(range.mode),
                               ByteOffset{range.offset}, range.length);
      if (clearing) {
        operation = *clearing;
      } else {
        answer(connection_, asked.header.unique, clearing.error());
      }
      return clearing.has_value();
    }
    default:
      answer_about_file(asked);
      return false;
  }
}

bool FileServer::begin_read(const Slot& slot, Request& request) {
  const ByteOffset offset{slot.body.read.offset};
  const std::size_t bytes =
      fusefs::bytes_inside(volume_.description(), offset, slot.body.read.size);
  const Access access = [&] {
    const MutexLock lock(mutex_);
    return streams_.classify(offset, bytes);
  }();
  // A file system would take ENOMEM for a fault of the disk.
  Result<PooledBuffer> buffer = PooledBuffer::allocate(bytes);
  for (; !buffer; buffer = PooledBuffer::allocate(bytes)) wait_for_memory();
  request.operation = fusefs::read_what_is_cached(volume_, access, offset, buffer->bytes());
  if (request.operation.bytes == 0) {
    answer(connection_, slot.header.unique, 0, buffer->bytes());
    return false;
  }
  request.buffer = std::move(*buffer);
  return true;
}

void FileServer::Request::complete(int error) noexcept {
  const auto slot = static_cast<std::size_t>(this - server->requests_.data());
  const std::uint64_t unique = (*server->table_)[slot].header.unique;
  if (error != 0) {
    answer(server->connection_, unique, fusefs::error_for_kernel(error));
  } else if (operation.kind == exports::Operation::Kind::write) {
    answer_with(server->connection_, unique,
                fuse_write_out{static_cast<std::uint32_t>(operation.bytes)});
  } else {
    answer(server->connection_, unique, 0, buffer ? buffer->bytes() : std::span<std::byte>());
  }
  buffer.reset();
  server->table_->release(slot);
}

void FileServer::answer_about_file(const Slot& slot) {
  const std::uint64_t unique = slot.header.unique;
  switch (slot.header.opcode) {
    case FUSE_INIT:
      return answer_init(slot);
    case FUSE_GETATTR:
      return answer_with(connection_, unique,
                         fuse_attr_out{.attr = {.ino = FUSE_ROOT_ID,
                                                .size = shape_.size_bytes,
                                                .mode = S_IFREG | S_IRUSR | S_IWUSR,
                                                .nlink = 1}});
    case FUSE_OPEN:
      return answer_with(connection_, unique,
                         fuse_open_out{.open_flags = fusefs::volume_open_flags});
    case FUSE_STATFS:  // After an error, the loop device offers no discards.
      if (!volume_.description().punches_holes) return answer(connection_, unique, EOPNOTSUPP);
      return answer_with(connection_, unique,
                         fuse_statfs_out{{.bsize = volume_.description().block_bytes}});
    case FUSE_RELEASE:
      return answer(connection_, unique, 0);
    default:
      return answer(connection_, unique, ENOSYS);
  }
}

void FileServer::answer_init(const Slot& slot) {
  const std::uint64_t unique = slot.header.unique;
  // A request that the kernel has not yet numbered is surely not waiting.
  can_be_resumed_ = is_unanswered(connection_, unique) && !is_unanswered(connection_, ~unique);
  const auto page_bytes = static_cast<std::size_t>(::getpagesize());
  answer_with(
      connection_, unique,
      fuse_init_out{
          .major = FUSE_KERNEL_VERSION,
          .minor = FUSE_KERNEL_MINOR_VERSION,
          .flags = FUSE_ASYNC_READ | FUSE_BIG_WRITES | FUSE_ASYNC_DIO | FUSE_MAX_PAGES,
          .max_background = UINT16_MAX,
          .congestion_threshold = UINT16_MAX,
          .max_write = RequestTable::max_data_bytes,
          .max_pages = static_cast<std::uint16_t>(RequestTable::max_data_bytes / page_bytes)});
}

}  // namespace adacsh::block::loop
