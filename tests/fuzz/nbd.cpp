// Plays its input to a whole NBD connection. The first byte says how much of a good handshake
// comes before the rest, so that both the options and the requests are reached at once.

#include <sys/socket.h>

#include <thread>
#include <vector>

#include "frontends/exports/nbd/connection.hpp"
#include "frontends/exports/nbd/protocol.hpp"
#include "fuzz.hpp"

namespace adacsh {
namespace {

using fuzz::require;

/// Ends the program at any request that the server should have refused. Its first half is cached.
class StrictVolume final : public Volume {
 public:
  explicit StrictVolume(bool read_only) : read_only_(read_only) {}

  std::string name() const override { return "strict"; }
  FileNumber file() const override { return FileNumber{1}; }
  std::uint64_t size_bytes() const override { return 300'001; }
  std::uint32_t sector_bytes() const override { return 512; }
  bool read_only() const override { return read_only_; }

  std::size_t read_cached(Access, ByteOffset offset, std::span<std::byte> into) override {
    std::ignore = look(offset, into.size());
    const std::uint64_t half = size_bytes() / 2;
    const std::size_t cached = std::min(into.size(), half - std::min(number(offset), half));
    std::memset(into.data(), 1, cached);
    return cached;
  }
  Result<> read_as(Access, ByteOffset offset, std::span<std::byte> into) override {
    std::memset(into.data(), 2, into.size());
    return look(offset, into.size());
  }
  void expect(ByteOffset /*offset*/) override {}
  Result<> prefetch(ByteOffset offset, std::uint64_t bytes) override { return look(offset, bytes); }
  Result<> write(ByteOffset offset, std::span<const std::byte> from) override {
    return change(offset, std::vector(from.begin(), from.end()).size());
  }
  Result<> zero(ByteOffset offset, std::uint64_t bytes, Zeroing) override {
    return change(offset, bytes);
  }
  Result<> trim(ByteOffset offset, std::uint64_t bytes) override { return change(offset, bytes); }
  Result<> flush() override { return {}; }

 private:
  Result<> look(ByteOffset offset, std::uint64_t bytes) const {
    require(bytes > 0 && bytes <= size_bytes() && number(offset) <= size_bytes() - bytes);
    if (bytes == 13) return fail(EIO, "unlucky");
    return {};
  }
  Result<> change(ByteOffset offset, std::uint64_t bytes) const {
    require(!read_only_);
    return look(offset, bytes);
  }

  bool read_only_;
};

struct StrictTable : exports::Table {
  StrictTable() {
    add(std::make_shared<VolumeHandle>("w", std::make_unique<StrictVolume>(false)), 4096);
    add(std::make_shared<VolumeHandle>("r", std::make_unique<StrictVolume>(true)), 4096);
  }
};

void send_at_once(int socket, std::span<const std::byte> bytes) {
  require(::send(socket, bytes.data(), bytes.size(), MSG_DONTWAIT) == std::ssize(bytes));
}

void play(std::uint8_t lead_in, std::span<const std::byte> input) {
  static const StrictTable table;
  std::array<int, 2> ends{};
  require(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0);
  const UniqueFd client(ends[0]);
  if (lead_in % 4 > 0) send_at_once(client.get(), nbd::pack(3U));
  if (lead_in % 4 > 1) {
    const char name = lead_in % 4 == 2 ? 'w' : 'r';
    send_at_once(client.get(), nbd::pack(nbd::option_magic, nbd::Option::export_name, 1U, name));
  }
  send_at_once(client.get(), input);
  ::shutdown(client.get(), SHUT_WR);

  // Either the client takes every reply, or it is gone before the first.
  std::jthread listener;
  if ((lead_in & 4) != 0) {
    ::shutdown(client.get(), SHUT_RD);
  } else {
    listener = std::jthread([&] {
      std::array<char, 64 * kib> replies{};
      while (::recv(client.get(), replies.data(), replies.size(), 0) > 0) continue;
    });
  }
  std::atomic<bool> negotiated = false;
  nbd::Budgets budgets(mib);
  const Result<> served = nbd::serve_connection(UniqueFd(ends[1]), table,
                                                {.requests_in_flight = 4, .bytes_in_flight = mib},
                                                budgets, {}, negotiated);
  require(budgets.lent_bytes() == 0);
  require(negotiated || lead_in % 4 <= 1);
  require(served || served.error().code == EPROTO);
}

}  // namespace

void fuzz::try_input(std::string_view bytes) {
  if (bytes.empty() || bytes.size() > 64 * kib) return;
  play(static_cast<std::uint8_t>(bytes[0]), std::as_bytes(std::span(bytes).subspan(1)));
}

}  // namespace adacsh
