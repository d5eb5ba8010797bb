#include "frontends/exports/nbd/handshake.hpp"

#include <string_view>
#include <vector>

#include "frontends/exports/block/shape.hpp"

namespace adacsh::nbd {
namespace {

/// Twice the longest name that the protocol allows.
constexpr std::uint32_t max_option_bytes = 8 * kib;

std::span<const std::byte> bytes_of(std::string_view text) {
  return std::as_bytes(std::span(text));
}

std::string_view text_of(std::span<const std::byte> bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

std::optional<std::string_view> take_string(std::span<const std::byte>& data) {
  if (data.size() < 4) return std::nullopt;
  const std::size_t bytes = take<std::uint32_t>(data);
  if (bytes > data.size()) return std::nullopt;
  return text_of(std::exchange(data, data.subspan(bytes)).first(bytes));
}

/// The origin's sector size, if that is above the 512 bytes that clients assume. Smaller requests
/// are served all the same.
std::uint32_t least_request_bytes(const exports::Export& volume) {
  const Result<block::Shape> shape = block::shape_of(volume);
  if (!shape || shape->logical_sector_bytes <= 512) return 1;
  const std::uint32_t bytes = std::min(shape->logical_sector_bytes, 4096U);
  return volume.description().size_bytes % bytes == 0 ? bytes : 1;
}

std::uint16_t export_flags_of(const exports::Description& target) {
  using namespace export_flag;
  constexpr std::uint16_t always = has_flags | flush | multi_conn | cache | fua;
  return target.read_only ? always | read_only : always | trim | write_zeroes;
}

/// Each step returns whether the client may send another option.
class Negotiation {
 public:
  Negotiation(ClientSocket& client, const exports::Table& table, Extensions& extensions)
      : client_(client), table_(table), extensions_(extensions) {}

  std::optional<exports::Export::Lease> run() && {
    bool going = greet();
    while (going) going = answer_next_option();
    extensions_.block_status = chosen_ && chosen_->description().serial == mapped_serial_;
    return std::move(chosen_);
  }

 private:
  bool greet() {
    constexpr std::uint16_t offered = handshake_flag::fixed_newstyle | handshake_flag::no_zeroes;
    std::array<std::byte, 4> answer{};
    if (!client_.send(pack(greeting_magic, option_magic, offered)) || !client_.receive(answer)) {
      return false;
    }
    std::span<const std::byte> rest = answer;
    client_flags_ = take<std::uint32_t>(rest);
    return (client_flags_ & ~std::uint32_t{offered}) == 0;
  }

  bool answer_next_option() {
    std::array<std::byte, option_header_bytes> header{};
    std::span<const std::byte> rest = header;
    if (!client_.receive(header) || take<std::uint64_t>(rest) != option_magic) return false;
    option_ = take<Option>(rest);
    const auto length = take<std::uint32_t>(rest);
    if (length > max_payload_bytes) return false;

    const bool too_big = length > max_option_bytes;
    std::vector<std::byte> data(too_big ? 0 : length);
    if (!(too_big ? client_.skip(length) : client_.receive(data))) return false;

    switch (option_) {
      case Option::export_name:
        if (!too_big) choose_by_name(text_of(data));
        return false;
      case Option::abort:
        reply(OptionReply::ack);
        return false;
      case Option::list:
        return length == 0 ? list() : refuse(OptionReply::invalid, "a list request takes no data");
      case Option::info:
      case Option::go:
        return too_big ? refuse(OptionReply::too_big, "the option is too long") : describe(data);
      case Option::structured_replies:
        if (length != 0) return refuse(OptionReply::invalid, "this option takes no data");
        extensions_.structured_replies = true;
        return reply(OptionReply::ack);
      case Option::set_contexts:
        mapped_serial_ = 0;
        [[fallthrough]];
      case Option::list_contexts:
        return too_big ? refuse(OptionReply::too_big, "the option is too long") : contexts(data);
    }
    return reply(OptionReply::unsupported);
  }

  std::optional<exports::Export::Lease> lease(std::string_view name) const {
    const std::shared_ptr<exports::Export> found = table_.find(name);
    return found ? found->lease() : std::nullopt;
  }

  /// This old option has no way to refuse but hanging up.
  void choose_by_name(std::string_view name) {
    std::optional<exports::Export::Lease> found = lease(name);
    if (!found) return;
    const exports::Description& target = found->description();
    const bool padded = (client_flags_ & handshake_flag::no_zeroes) == 0;
    if (client_.send(pack(target.size_bytes, export_flags_of(target))) &&
        (!padded || client_.send(std::array<std::byte, 124>{}))) {
      chosen_.emplace(std::move(*found));
    }
  }

  bool list() {
    for (const auto& entry : table_.all()) {
      const std::string& name = entry->description().name;
      const auto length = static_cast<std::uint32_t>(name.size());
      if (!reply(OptionReply::server, pack(length), name)) return false;
    }
    return reply(OptionReply::ack);
  }

  /// The data are a counted name, and a count of queries, which are counted strings.
  bool contexts(std::span<const std::byte> data) {
    const bool lists = option_ == Option::list_contexts;
    if (!lists && !extensions_.structured_replies) {
      return refuse(OptionReply::invalid, "ask for structured replies first");
    }
    const std::optional<std::string_view> name = take_string(data);
    bool sound = name && data.size() >= 4;
    std::uint32_t queries = sound ? take<std::uint32_t>(data) : 0;
    bool wanted = lists && queries == 0;
    for (; sound && queries > 0; --queries) {
      const std::optional<std::string_view> query = take_string(data);
      sound = query.has_value();
      wanted = wanted || query == allocation_context || (lists && query == "base:");
    }
    if (!sound || !data.empty()) return refuse_lengths();
    const std::shared_ptr<exports::Export> found = table_.find(*name);
    if (!found) return refuse_name();
    if (wanted && !lists) mapped_serial_ = found->description().serial;
    const std::uint32_t id = lists ? 0 : allocation_context_id;
    return (!wanted || reply(OptionReply::context, pack(id), allocation_context)) &&
           reply(OptionReply::ack);
  }

  /// The data are a counted name and a counted list of 16-bit requests. Every kind of information
  /// is sent, because a client must ignore what it did not ask for.
  bool describe(std::span<const std::byte> data) {
    const std::optional<std::string_view> name = take_string(data);
    if (!name || data.size() < 2) return refuse_lengths();
    if (const std::size_t count = take<std::uint16_t>(data); data.size() != 2 * count) {
      return refuse_lengths();
    }
    bool keeps_to_sizes = false;
    while (!data.empty()) keeps_to_sizes |= take<Info>(data) == Info::block_size;
    const std::shared_ptr<exports::Export> volume = table_.find(*name);
    std::optional<exports::Export::Lease> found = volume ? volume->lease() : std::nullopt;
    if (!found) return refuse_name();

    const exports::Description& target = found->description();
    const std::uint32_t least_bytes = keeps_to_sizes ? least_request_bytes(*volume) : 1;
    const auto sizes = pack(Info::block_size, least_bytes, target.block_bytes, max_payload_bytes);
    const auto basics = pack(Info::size_and_flags, target.size_bytes, export_flags_of(target));
    if (!reply(OptionReply::info, basics) || !reply(OptionReply::info, sizes) ||
        !reply(OptionReply::info, pack(Info::name), target.name) || !reply(OptionReply::ack)) {
      return false;
    }
    if (option_ == Option::go) chosen_.emplace(std::move(*found));
    return !chosen_;
  }

  bool reply(OptionReply type, std::span<const std::byte> fields = {}, std::string_view text = {}) {
    const auto length = static_cast<std::uint32_t>(fields.size() + text.size());
    return client_.send(pack(option_reply_magic, option_, type, length)) && client_.send(fields) &&
           client_.send(bytes_of(text));
  }

  bool refuse(OptionReply error, std::string_view why) { return reply(error, {}, why); }

  bool refuse_lengths() {
    return refuse(OptionReply::invalid, "the lengths in the option do not add up");
  }
  bool refuse_name() {
    return refuse(OptionReply::unknown_export, "no volume is served under this name");
  }

  ClientSocket& client_;
  const exports::Table& table_;
  Extensions& extensions_;
  std::uint64_t mapped_serial_ = 0;  ///< Of the export for which block status was chosen.
  std::uint32_t client_flags_ = 0;
  Option option_ = Option::abort;
  std::optional<exports::Export::Lease> chosen_;
};

}  // namespace

std::optional<exports::Export::Lease> negotiate(ClientSocket& client, const exports::Table& table,
                                                Extensions& extensions) {
  return Negotiation(client, table, extensions).run();
}

}  // namespace adacsh::nbd
