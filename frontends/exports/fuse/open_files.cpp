#include "frontends/exports/fuse/open_files.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cerrno>

#include "adacsh/base/shortage.hpp"
#include "frontends/exports/fuse/common/volume_file.hpp"
#include "frontends/exports/fuse/reply.hpp"

namespace adacsh::fusefs {
namespace {

using Kind = exports::Operation::Kind;

std::nullopt_t answer_status(fuse_req_t request, int error) {
  reply_status(request, error);
  return std::nullopt;
}

void reply_with_bytes(fuse_req_t request, std::span<const std::byte> bytes) {
  ::fuse_reply_buf(request, reinterpret_cast<const char*>(bytes.data()), bytes.size());
}

void reply_with_outcome(fuse_req_t request, Kind kind, std::span<const std::byte> data, int error) {
  if (error != 0) {
    reply_status(request, error_for_kernel(error));
  } else if (kind == Kind::read) {
    reply_with_bytes(request, data);
  } else if (kind == Kind::write) {
    ::fuse_reply_write(request, data.size());
  } else {
    reply_status(request, 0);
  }
}

}  // namespace

class OpenFiles::Request final : public exports::Request {
 public:
  Request(OpenFiles& files, fuse_req_t request, Lease lease, std::optional<PooledBuffer> buffer)
      : files_(files), request_(request), lease_(std::move(lease)), buffer_(std::move(buffer)) {}

  void complete(int error) noexcept override {
    reply_with_outcome(request_, operation.kind,
                       buffer_ ? buffer_->bytes() : std::span<std::byte>(), error);
    if (operation.kind == Kind::write) files_.give_back_room(operation.bytes);
    delete this;
  }

 private:
  OpenFiles& files_;
  fuse_req_t request_;
  const Lease lease_;
  const std::optional<PooledBuffer> buffer_;
};

void OpenFiles::open(fuse_req_t request, std::shared_ptr<exports::Export> volume, int flags) {
  const std::optional<Lease> lease = volume ? volume->lease() : std::nullopt;
  if (!lease || (lease->description().read_only && (flags & O_ACCMODE) != O_RDONLY))
    return reply_status(request, lease ? EROFS : ENOENT);
  // fuse_reply_open can ask for parallel writes only from libfuse 3.15 on.
  fuse_open_out opened{.open_flags = volume_open_flags};
  const bool noted = skip_on_shortage([&] {
    const MutexLock lock(mutex_);
    opened.fh = ++last_handle_;
    files_.try_emplace(opened.fh, std::move(volume), *lease);
  });
  if (!noted) return reply_status(request, ENOMEM);
  const int sent = ::fuse_reply_buf(request, reinterpret_cast<const char*>(&opened), sizeof opened);
  if (sent != 0) close(opened.fh);
}

void OpenFiles::release(fuse_req_t request, Handle handle) {
  close(handle);
  reply_status(request, 0);
}

/// The file is destroyed after the lock, because its queue waits for completions that take the
/// lock.
void OpenFiles::close(Handle handle) {
  Files::node_type closed;
  const MutexLock lock(mutex_);
  closed = files_.extract(handle);
}

void OpenFiles::finish() {
  Files closed;
  const MutexLock lock(mutex_);
  closed.swap(files_);
}

Arrival OpenFiles::read(fuse_req_t request, Handle handle, ByteOffset offset, std::size_t bytes) {
  std::optional<Target> target = find_or_refuse(request, handle);
  if (!target) return std::nullopt;
  bytes = bytes_inside(target->volume.description(), offset, bytes);
  const Access access = [&, &file = target->file] {
    const MutexLock lock(file.mutex);
    return file.streams.classify(offset, bytes);
  }();

  Result<PooledBuffer> buffer = PooledBuffer::allocate(bytes);
  if (!buffer) return answer_status(request, ENOMEM);
  const exports::Operation rest =
      read_what_is_cached(target->volume, access, offset, buffer->bytes());
  if (rest.bytes == 0) {
    reply_with_bytes(request, buffer->bytes());
    return std::nullopt;
  }
  return pass_on(request, *target, rest, std::move(*buffer));
}

Arrival OpenFiles::write(fuse_req_t request, Handle handle, ByteOffset offset,
                         std::span<const std::byte> from, bool then_flush) {
  std::optional<Target> target = find_or_refuse(request, handle);
  if (!target) return std::nullopt;
  from = from.first(bytes_inside(target->volume.description(), offset, from.size()));
  if (from.empty()) return answer_status(request, ENOSPC);
  await_room(from.size());
  Arrival arrival;
  if (Result<PooledBuffer> buffer = PooledBuffer::allocate(from.size())) {
    std::ranges::copy(from, buffer->bytes().begin());
    const exports::Operation operation{.kind = Kind::write,
                                       .offset = offset,
                                       .bytes = from.size(),
                                       .data = buffer->bytes().data(),
                                       .then_flush = then_flush};
    arrival = pass_on(request, *target, operation, std::move(*buffer));
  } else {
    reply_status(request, ENOMEM);
  }
  if (!arrival) give_back_room(from.size());
  return arrival;
}

Arrival OpenFiles::flush(fuse_req_t request, Handle handle) {
  std::optional<Target> target = find_or_refuse(request, handle);
  return target ? pass_on(request, *target, {Kind::flush}) : std::nullopt;
}

Arrival OpenFiles::clear(fuse_req_t request, Handle handle, int mode, ByteOffset offset,
                         std::uint64_t bytes) {
  std::optional<Target> target = find_or_refuse(request, handle);
  if (!target) return std::nullopt;
  const auto clearing = clearing_for(target->volume.description(), mode, offset, bytes);
  return clearing ? pass_on(request, *target, *clearing) : answer_status(request, clearing.error());
}

std::optional<OpenFiles::Target> OpenFiles::find_or_refuse(fuse_req_t request, Handle handle) {
  MutexLock lock(mutex_);
  const auto found = files_.find(handle);
  File* const file = found == files_.end() ? nullptr : &found->second;
  lock.unlock();
  std::optional<Lease> lease = file == nullptr ? std::nullopt : file->volume->lease();
  if (!lease) return answer_status(request, ENODEV);
  return Target{*file, std::move(*lease)};
}

Arrival OpenFiles::pass_on(fuse_req_t request, Target& target, const exports::Operation& operation,
                           std::optional<PooledBuffer> buffer) {
  auto* const pending =
      new (std::nothrow) Request(*this, request, std::move(target.volume), std::move(buffer));
  if (pending == nullptr) return answer_status(request, ENOMEM);
  pending->operation = operation;
  return {{&target.file.queue, pending}};
}

void OpenFiles::await_room(std::size_t write_bytes) {
  MutexLock lock(mutex_);
  while (write_bytes_ >= max_write_bytes_) lock.wait(room_freed_);
  write_bytes_ += write_bytes;
}

void OpenFiles::give_back_room(std::size_t write_bytes) {
  const MutexLock lock(mutex_);
  write_bytes_ -= write_bytes;
  room_freed_.notify_all();
}

}  // namespace adacsh::fusefs
