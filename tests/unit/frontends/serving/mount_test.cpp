#include "frontends/exports/fuse/mount.hpp"

#include <fcntl.h>
#include <linux/aio_abi.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <random>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/thread.hpp"
#include "raw_client.hpp"
#include "tests/support/check.hpp"
#include "tests/support/forked.hpp"

namespace adacsh::test::serving {
namespace {

constexpr off_t mounted_bytes = 700'001;

struct Mounted {
  Served served{{.size_bytes = mounted_bytes, .cache_bytes = 400 * kib}};
  std::unique_ptr<fusefs::Mount> mount;
  std::string path;

  UniqueFd open(int flags) const { return UniqueFd(::open(path.c_str(), flags)); }
};

void with_mount(const std::function<void(Mounted&)>& body) {
  if (!fusefs::check_available()) return skip("adacsh was built without libfuse3");
  if (::access("/dev/fuse", R_OK | W_OK) != 0) return skip("this user cannot open /dev/fuse");
  const TempDir directory;
  in_fork([&] {
    if (!enter_private_mounts()) return;
    Mounted mounted{.path = directory / "disk"};
    mounted.mount = must(fusefs::mount(directory.path(), mounted.served.volumes().table(), {}));
    body(mounted);
  });
}

/// Transfers of one block each that the kernel makes in the background, as it does for a loop
/// device.
class AsyncBlocks {
 public:
  AsyncBlocks(const UniqueFd& file, std::uint16_t opcode, unsigned count)
      : count_(count), buffer_(4096) {
    REQUIRE(::syscall(SYS_io_setup, count, &context_) == 0);
    std::ranges::fill(buffer_.bytes(), std::byte{1});
    for (std::int64_t n = 0; n < count; ++n) {
      iocb block{.aio_lio_opcode = opcode,
                 .aio_fildes = static_cast<std::uint32_t>(file.get()),
                 .aio_buf = reinterpret_cast<std::uintptr_t>(buffer_.bytes().data()),
                 .aio_nbytes = 4096,
                 .aio_offset = n * 8192};
      iocb* blocks = &block;
      CHECK(::syscall(SYS_io_submit, context_, 1, &blocks) == 1);
    }
  }
  ~AsyncBlocks() { ::syscall(SYS_io_destroy, context_); }
  AsyncBlocks(const AsyncBlocks&) = delete;
  AsyncBlocks& operator=(const AsyncBlocks&) = delete;

  /// Waits for all, and says whether each has moved its block.
  bool succeed() const {
    std::vector<io_event> events(count_);
    ::syscall(SYS_io_getevents, context_, count_, count_, events.data(), nullptr);
    return std::ranges::count(events, 4096, &io_event::res) == count_;
  }

 private:
  const unsigned count_;
  const AlignedBuffer buffer_;
  aio_context_t context_ = 0;
};

int errno_of(ssize_t result) { return result < 0 ? errno : 0; }

}  // namespace

TEST_CASE("FUSE: fsync and O_DSYNC flush the origin, and its errors come back") {
  with_mount([](Mounted& mounted) {
    Origin& origin = mounted.served.origin();
    const UniqueFd file = mounted.open(O_RDWR), synced = mounted.open(O_RDWR | O_DSYNC);
    CHECK(::write(file.get(), "a", 1) == 1);
    CHECK(origin.count(OriginCall::flush) == 0);
    CHECK(::fdatasync(file.get()) == 0);
    CHECK(origin.count(OriginCall::flush) == 1);
    CHECK(::write(synced.get(), "a", 1) == 1);
    CHECK(origin.count(OriginCall::flush) == 2);

    char byte = 0;
    origin.error = ENOSPC;
    CHECK(errno_of(::write(file.get(), "a", 1)) == ENOSPC);
    origin.error = ENOSYS;
    CHECK(errno_of(::pread(file.get(), &byte, 1, 50'000)) == EIO);
    CHECK(errno_of(::fsync(file.get())) == EIO);
  });
}

TEST_CASE("FUSE: a file keeps its size") {
  with_mount([](Mounted& mounted) {
    const UniqueFd file = mounted.open(O_RDWR);
    std::array<char, 10> bytes{};
    CHECK(::pwrite(file.get(), bytes.data(), 10, mounted_bytes - 4) == 4);
    CHECK(::pread(file.get(), bytes.data(), 10, mounted_bytes - 4) == 4);
    CHECK(::pread(file.get(), bytes.data(), 10, mounted_bytes + 1) == 0);
    CHECK(errno_of(::pwrite(file.get(), bytes.data(), 10, mounted_bytes)) == ENOSPC);
    CHECK(errno_of(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, 1, mounted_bytes)) == ENOSPC);
    CHECK(errno_of(::ftruncate(file.get(), 1)) == EPERM);
    CHECK_FALSE(mounted.open(O_WRONLY | O_TRUNC));
    CHECK(::ftruncate(file.get(), mounted_bytes) == 0);
    CHECK(::lseek(file.get(), 0, SEEK_END) == mounted_bytes);
  });
}

TEST_CASE("FUSE: a write over NBD moves the file's time, and fstat then renews the page cache") {
  with_mount([](Mounted& mounted) {
    const UniqueFd file = mounted.open(O_RDONLY), direct = mounted.open(O_RDONLY | O_DIRECT);
    const auto sent_from = [](const UniqueFd& source) {
      const UniqueFd copy(::memfd_create("copy", 0));
      Bytes bytes(4096);
      off_t offset = 0;
      CHECK(::sendfile(copy.get(), source.get(), &offset, 4096) == 4096);
      CHECK(::pread(copy.get(), bytes.data(), 4096, 0) == 4096);
      return bytes;
    };
    const auto modified = [&] {
      struct stat status{};
      CHECK(::fstat(file.get(), &status) == 0);
      return std::pair(status.st_mtim.tv_sec, status.st_mtim.tv_nsec);
    };
    const auto before = modified();
    CHECK(same(sent_from(file), mounted.served.origin().bytes(0, 4096)));
    CHECK(modified() == before);

    const Bytes written = random_bytes(4096, 7);
    CHECK(RawClient(mounted.served).write(0, written) == nbd::Status::ok);
    CHECK(same(sent_from(direct), written));
    CHECK(modified() != before);
    CHECK(same(sent_from(file), written));
  });
}

TEST_CASE("FUSE: random unaligned requests and holes match a byte array") {
  with_mount([](Mounted& mounted) {
    const UniqueFd file = mounted.open(O_RDWR);
    Bytes model = mounted.served.origin().bytes(0, mounted_bytes);
    std::mt19937 random(1);
    const auto below = [&](off_t end) { return static_cast<off_t>(random() % end); };
    for (int step = 0; step < 400; ++step) {
      const off_t offset = below(mounted_bytes);
      const off_t count = std::min(mounted_bytes - offset, 1 + below(1 << below(20)));
      std::byte* const part = model.data() + offset;
      Bytes data = random_bytes(count, step);
      if (const off_t choice = below(6); choice == 0) {
        REQUIRE(::pwrite(file.get(), data.data(), count, offset) == count);
        std::ranges::copy(data, part);
      } else if (choice < 3) {
        const int mode = choice == 1 ? FALLOC_FL_PUNCH_HOLE : FALLOC_FL_ZERO_RANGE;
        REQUIRE(::fallocate(file.get(), mode | FALLOC_FL_KEEP_SIZE, offset, count) == 0);
        std::memset(part, 0, count);
      } else {
        REQUIRE(::pread(file.get(), data.data(), count, offset) == count);
        REQUIRE(same(data, Bytes(part, part + count)));
      }
    }
    CHECK(same(mounted.served.origin().bytes(0, mounted_bytes), model));
  });
}

TEST_CASE("FUSE: 600 requests for a hung origin hold up no other volume") {
  for (const OriginCall kind : {OriginCall::read, OriginCall::write}) {
    with_mount([kind](Mounted& mounted) {
      Origin& hung = mounted.served.add("hung", 8 * mib);
      const std::string path = mounted.mount->directory() / "hung";
      const UniqueFd hung_file(::open(path.c_str(), O_RDWR | O_DIRECT));
      hung.hold(kind);
      // The mount must not stay blocked, even if the test fails.
      std::jthread release([&](const std::stop_token& stop) {
        std::ignore = sleep_unless_stopped(std::chrono::seconds{30}, stop);
        hung.release();
      });
      const AsyncBlocks stuck(hung_file,
                              kind == OriginCall::read ? IOCB_CMD_PREAD : IOCB_CMD_PWRITE, 600);
      CHECK(soon([&] { return hung.held() == 600; }));

      const UniqueFd file = mounted.open(O_RDWR | O_DIRECT);
      for (const auto opcode : {IOCB_CMD_PREAD, IOCB_CMD_PREAD, IOCB_CMD_PWRITE}) {
        CHECK(AsyncBlocks(file, opcode, 8).succeed());
      }
      CHECK(::fsync(file.get()) == 0);
      CHECK(hung.held() == 600);
      release = {};
      CHECK(stuck.succeed());
    });
  }
}

TEST_CASE("FUSE: writes beyond the limit on bytes wait for earlier ones") {
  with_mount([](Mounted& mounted) {
    const std::filesystem::path directory = mounted.mount->directory();
    mounted.mount.reset();
    mounted.mount =
        must(fusefs::mount(directory, mounted.served.volumes().table(), {}, {.write_bytes = 8192}));
    Origin& origin = mounted.served.origin();
    const UniqueFd file = mounted.open(O_RDWR | O_DIRECT);
    origin.hold(OriginCall::write);
    const AsyncBlocks writes(file, IOCB_CMD_PWRITE, 20);
    CHECK(soon([&] { return origin.held() >= 2; }));
    std::this_thread::sleep_for(std::chrono::milliseconds{20});  // Time for more, if they could.
    CHECK(origin.held() == 2);
    origin.release();
    CHECK(writes.succeed());
  });
}

TEST_CASE("FUSE: a miss holds up no hit, and unmounting finishes it") {
  with_mount([](Mounted& mounted) {
    Origin& origin = mounted.served.origin();
    const UniqueFd file = mounted.open(O_RDONLY);
    Bytes hit(100), miss(100);
    CHECK(::pread(file.get(), hit.data(), 100, 0) == 100);
    origin.hold(OriginCall::read);
    std::jthread reader([&] { CHECK(::pread(file.get(), miss.data(), 100, 50'000) == 100); });
    REQUIRE(soon([&] { return origin.held() == 1; }));
    CHECK(::pread(file.get(), hit.data(), 100, 0) == 100);

    const std::jthread ending([&] { mounted.mount.reset(); });
    std::this_thread::sleep_for(std::chrono::milliseconds{20});  // Time to cut it off, if it could.
    origin.release();
    reader.join();
    CHECK(same(miss, origin.bytes(50'000, 100)));
  });
}

}  // namespace adacsh::test::serving
