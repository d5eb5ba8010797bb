#include <random>

#include "raw_client.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"

namespace adacsh::test::serving {

using nbd::RequestType;
using nbd::Status;

TEST_CASE("NBD: requests that cannot be carried out get the errors that the protocol names") {
  constexpr std::uint64_t size = 10'000;
  Served served({.size_bytes = size});
  const Bytes before = served.origin().bytes(0, size);
  RawClient client(served);

  for (const std::uint64_t offset : {size - 9, size + 1, UINT64_MAX - 4}) {
    CHECK(client.write(offset, Bytes(10)) == Status::no_space);
    CHECK(client.run(RequestType::write_zeroes, offset, 10) == Status::no_space);
    for (const RequestType type : {RequestType::read, RequestType::trim, RequestType::cache}) {
      CHECK(client.run(type, offset, 10) == Status::invalid);
    }
  }
  CHECK(client.run(RequestType{7}, 0, 10) == Status::invalid);
  CHECK(client.run(RequestType::read, 0, 10, 1 << 2) == Status::invalid);
  CHECK(client.run(RequestType::write_zeroes, 0, 10, 1 << 4) == Status::invalid);
  CHECK(client.write(0, Bytes(10), nbd::request_flag::no_hole) == Status::invalid);
  CHECK(client.write(0, Bytes(200'000)) == Status::no_space);
  CHECK(client.run(RequestType::read, size, 0) == Status::ok);
  CHECK(client.write(0, {}) == Status::ok);

  CHECK(same(client.read(0, size), before));
  CHECK(served.messages().empty());
}

TEST_CASE("NBD: payloads run to 32 MiB, and trim and zero beyond") {
  Served served({.size_bytes = 33 * mib});
  RawClient client(served);
  Bytes data(32 * mib + 1);
  CHECK(client.write(0, data) == Status::invalid);
  CHECK(client.run(RequestType::read, 0, 32 * mib + 1) == Status::invalid);

  data.pop_back();
  for (std::size_t at = 0; at < data.size(); at += 997) data[at] = static_cast<std::byte>(at);
  CHECK(client.write(7, data) == Status::ok);
  CHECK(same(client.read(7, 32 * mib), data));
  CHECK(client.run(RequestType::trim, 0, 33 * mib) == Status::ok);
  CHECK(client.run(RequestType::write_zeroes, 0, 33 * mib) == Status::ok);
  CHECK(same(client.read(32 * mib - 5000, 10'000), Bytes(10'000)));
}

TEST_CASE("NBD: a read-only export refuses every change") {
  Served served;
  served.add("fixed", 8192, true);
  RawClient client(served, "fixed");
  const Bytes before = client.read(0, 8192);
  CHECK(client.write(0, Bytes(100)) == Status::not_permitted);
  CHECK(client.run(RequestType::trim, 0, 4096) == Status::not_permitted);
  CHECK(client.run(RequestType::write_zeroes, 0, 4096) == Status::not_permitted);
  CHECK(client.run(RequestType::flush) == Status::ok);
  CHECK(same(client.read(0, 8192), before));
}

TEST_CASE("NBD: FUA is taken on any command, and a change with it is answered after a flush") {
  Served served;
  Origin& origin = served.origin();
  RawClient client(served);
  constexpr std::uint16_t fua = nbd::request_flag::fua;
  CHECK(client.run(RequestType::read, 0, 10, fua) == Status::ok);
  CHECK(client.run(RequestType::cache, 0, 10, fua) == Status::ok);
  CHECK(client.write(0, Bytes(10)) == Status::ok);
  CHECK(origin.count(OriginCall::flush) == 0);

  for (const RequestType type :
       {RequestType::write, RequestType::trim, RequestType::write_zeroes, RequestType::flush}) {
    origin.hold(OriginCall::flush);
    client.ask(type, 0, type == RequestType::flush ? 0 : 10, fua);
    if (type == RequestType::write) client.send(Bytes(10));
    REQUIRE(soon([&] { return origin.held() == 1; }));
    CHECK_FALSE(client.has_input());
    origin.release();
    CHECK(client.reply().status == Status::ok);
  }
}

TEST_CASE("NBD: a cache request makes hits") {
  Served served;
  RawClient client(served);
  CHECK(client.run(RequestType::cache, 5000, 100'000) == Status::ok);
  const int origin_reads = served.origin().count(OriginCall::read);
  CHECK(same(client.read(5000, 100'000), served.origin().bytes(5000, 100'000)));
  CHECK(served.origin().count(OriginCall::read) == origin_reads);
}

TEST_CASE("NBD: an origin's errors reach the client and the operator, and fill nothing") {
  Served served;
  Origin& origin = served.origin();
  RawClient client(served);
  const Bytes cached = client.read(0, 4096);

  origin.error = ENODEV;
  CHECK(client.run(RequestType::read, 8192, 4096) == Status::io_error);
  CHECK(client.run(RequestType::read, 0, 8192) == Status::io_error);
  CHECK(client.run(RequestType::cache, 8192, 4096) == Status::io_error);
  CHECK(same(client.read(0, 4096), cached));
  origin.error = EDQUOT;
  CHECK(client.write(0, Bytes(4096)) == Status::no_space);
  CHECK_HAS(served.messages(), "volume disk: ");
  CHECK(std::ranges::count(served.messages(), '\n') == 1);

  origin.error = 0;
  CHECK(same(client.read(0, 16384), origin.bytes(0, 16384)));
}

TEST_CASE("NBD: random unaligned requests on two connections match a byte array") {
  for (const std::uint32_t block_bytes : {4096, 16384, 65536}) {
    constexpr std::uint32_t size = 700'001;
    Served served({.size_bytes = size, .cache_bytes = 400 * kib, .geometry = {block_bytes, 4}});
    Bytes model = served.origin().bytes(0, size);
    std::array clients{RawClient(served), RawClient(served)};
    std::mt19937 random(block_bytes);
    const auto below = [&](std::uint32_t end) {
      return static_cast<std::uint32_t>(random() % end);
    };

    for (int step = 0; step < 400; ++step) {
      CAPTURE(step);
      RawClient& client = clients.at(below(2));
      const std::uint32_t offset = below(size);
      const std::uint32_t count = std::min(size - offset, 1 + below(1U << below(20)));
      std::byte* const part = model.data() + offset;
      const std::uint32_t choice = below(8);
      if (choice < 2) {
        const Bytes data = random_bytes(count, random());
        REQUIRE(client.write(offset, data) == Status::ok);
        std::ranges::copy(data, part);
      } else if (choice == 2) {
        const std::uint16_t flags = below(2) == 0 ? nbd::request_flag::no_hole : 0;
        REQUIRE(client.run(RequestType::write_zeroes, offset, count, flags) == Status::ok);
        std::memset(part, 0, count);
      } else if (choice == 3) {
        REQUIRE(client.run(RequestType::trim, offset, count) == Status::ok);
        std::ranges::copy(served.origin().bytes(offset, count), part);
      } else {
        REQUIRE(same(client.read(offset, count), Bytes(part, part + count)));
      }
    }
    CHECK(same(served.origin().bytes(0, size), model));
    CHECK(served.session().statistics().cache.reads > 0);
  }
}

TEST_CASE("NBD: a sequential stream is read ahead as CBUFNO and CEXCLUDE say") {
  Served served;
  RawClient client(served);
  const auto origin_reads_for_two_tracks = [&](std::uint64_t start, std::uint64_t step) {
    const int before = served.origin().count(OriginCall::read);
    for (std::uint64_t block = 0; block < 64; ++block) {
      const std::uint64_t offset = start + (block * step % 64) * 4096;
      REQUIRE(same(client.read(offset, 4096), served.origin().bytes(offset, 4096)));
    }
    return served.origin().count(OriginCall::read) - before;
  };
  const auto retune = [&](void (*change)(Tuning&)) {
    must(served.session().command(Retune{change}));
  };

  CHECK(origin_reads_for_two_tracks(768 * kib, 1) == 64);
  retune([](Tuning& tuning) { tuning.read_ahead_buffers = 2; });
  CHECK(origin_reads_for_two_tracks(512 * kib, 1) == 4);
  CHECK(origin_reads_for_two_tracks(256 * kib, 63) == 64);
  retune([](Tuning& tuning) { tuning.excluded_scans.insert(Access::physical); });
  CHECK(origin_reads_for_two_tracks(0, 1) == 64);
}

}  // namespace adacsh::test::serving
