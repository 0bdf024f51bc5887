#include "io/text.hpp"

#include <iconv.h>
#include <sys/mman.h>
#include <unicode/ucsdet.h>
#include <unicode/ustring.h>
#include <unistd.h>

#include <algorithm>
#include <optional>
#include <vector>

#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

constexpr std::size_t most_held = std::size_t{32} << 20U;
constexpr std::size_t piece_bytes = std::size_t{1} << 20U;
constexpr std::string_view mark = "\xEF\xBB\xBF";

/// And with no NUL, which no table holds.
bool is_utf8(const Text& text) {
  for (std::string_view left = text.view(); !left.empty();) {
    std::size_t size = std::min(left.size(), piece_bytes);
    while (size < std::min(left.size(), piece_bytes + 3) && U8_IS_TRAIL(left[size])) ++size;
    UErrorCode status = U_ZERO_ERROR;
    const std::string_view piece = left.substr(0, size);
    u_strFromUTF8(nullptr, 0, nullptr, piece.data(), static_cast<int>(piece.size()), &status);
    if (status == U_INVALID_CHAR_FOUND || piece.find('\0') != std::string_view::npos) return false;
    left.remove_prefix(size);
    text.forget_before(text.view().size() - left.size());
    if (!left.empty()) pulse();
  }
  return true;
}

/// UTF-16 or UTF-32, as ICU finds them; else empty. Its guesses at code pages are not taken: a table has too few words
/// for them, and it takes Chinese names for Russian ones.
std::string wide_encoding(std::string_view start) {
  UErrorCode status = U_ZERO_ERROR;
  const icu::LocalUCharsetDetectorPointer detector(ucsdet_open(&status));
  ucsdet_setText(detector.getAlias(), start.data(), static_cast<int>(start.size()), &status);
  const UCharsetMatch* match = ucsdet_detect(detector.getAlias(), &status);
  const std::string name =
      match != nullptr && ucsdet_getConfidence(match, &status) >= 50 ? ucsdet_getName(match, &status) : "";
  return name.starts_with("UTF-") && name != "UTF-8" ? name : "";
}

using Converter = std::unique_ptr<void, decltype(&iconv_close)>;

Converter converter_from(const std::string& encoding) {
  // After a slash come orders, such as to drop what cannot be converted.
  iconv_t opened = iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(opened) == -1 || encoding.find('/') != std::string::npos)
    refuse("The encoding {} is not known here. `iconv --list` names those that are.", quoted_text(encoding));
  return {opened, iconv_close};
}

/// Empty if the bytes are not valid in that encoding.
std::optional<Text> converted(const Text& bytes, const std::string& encoding) {
  const Converter converter = converter_from(encoding);
  TextBuilder text;
  std::vector<char> chunk(std::size_t{1} << 16U);
  char* in = const_cast<char*>(bytes.view().data());  // NOLINT(cppcoreguidelines-pro-type-const-cast): only read
  for (std::size_t left = bytes.view().size(); left > 0;) {
    char* out = chunk.data();
    std::size_t room = chunk.size();
    if (iconv(converter.get(), &in, &left, &out, &room) == static_cast<std::size_t>(-1) && errno != E2BIG) return {};
    text.append({chunk.data(), out});
    bytes.forget_before(bytes.view().size() - left);
  }
  return text.finish();
}

Text decode(Text text, const std::string& name, const std::string& code_page) {
  if (!code_page.empty()) converter_from(code_page);
  if (!is_utf8(text)) {
    std::string encoding = text.view().starts_with(mark) ? "UTF-8" : wide_encoding(text.view().substr(0, 256));
    const bool assumed = encoding.empty() && code_page.empty();
    if (encoding.empty()) encoding = assumed ? "Windows-1252" : code_page;
    const std::optional<Text> result = converted(text, encoding);
    if (!result || !is_utf8(*result))
      refuse(
          "{} is damaged, or is not text in {}{}. Name its code page with --encoding, or save it again as UTF-8 text.",
          name, assumed ? "UTF-8, UTF-16 or " : "", encoding);
    text = *result;
    if (assumed) text.remark = "it is not Unicode, and is taken for Windows-1252; --encoding names another code page";
  }
  while (text.view().starts_with(mark)) text.remove_prefix(mark.size());
  // DOS's end of file.
  return text.view().ends_with('\x1A') ? Text(std::string(text.view().substr(0, text.view().size() - 1))) : text;
}

}  // namespace

Text::Text(std::string bytes) {
  const auto held = std::make_shared<const std::string>(std::move(bytes));
  owner_ = held;
  view_ = *held;
}

Text::Text(const File& file) : Text(std::string()) {
  const std::size_t size = file.size();
  if (size <= most_held) {
    std::string bytes(size, '\0');
    file.read(0, std::as_writable_bytes(std::span(bytes)));
    *this = Text(std::move(bytes));
    return;
  }
  // The file is laid over zeros that reach further, which gives the closing NUL.
  mapping_ = mmap(nullptr, size + 1, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping_ == MAP_FAILED) throw std::bad_alloc();
  owner_ = std::shared_ptr<void>(mapping_, [size](void* start) { munmap(start, size + 1); });
  if (mmap(mapping_, size, PROT_READ, MAP_PRIVATE | MAP_FIXED, file.descriptor(), 0) == MAP_FAILED)
    fail("A large file cannot be mapped into memory from its disk. Copy it to a local one.");
  view_ = {static_cast<const char*>(mapping_), size};
}

void Text::forget_before(std::size_t position) const {
  if (mapping_ != nullptr) madvise(mapping_, position / most_held * most_held, MADV_DONTNEED);
}

void TextBuilder::append(std::string_view bytes) {
  held_.append(bytes);
  if (held_.size() > most_held) spill();
}

void TextBuilder::spill() {
  if (spilled_ == 0) file_ = File::scratch(std::filesystem::temp_directory_path());
  file_.write(spilled_, std::as_bytes(std::span(held_)));
  spilled_ += held_.size();
  held_.clear();
  pulse();
}

Text TextBuilder::finish() {
  if (spilled_ == 0) return std::move(held_);
  spill();
  return Text(file_);
}

Text decode_table(const Text& bytes, const std::string& name, const std::string& code_page) {
  Text text = decode(bytes, name, code_page);
  // Western words have a few accented letters, and other scripts have nothing else.
  const std::string_view start = text.remark.empty() ? "" : bytes.view().substr(0, most_held);
  if (!std::ranges::search_n(start, 4, '\xA0', [](unsigned char byte, unsigned char most) {
         return byte > most;
       }).empty())
    refuse(
        "{} is not Unicode, and does not look like Windows-1252. Name its code page, as in --encoding GBK or "
        "--encoding CP1251.",
        name);
  return text;
}

std::string decode_text(std::string bytes, const std::string& name) {
  return std::string(decode(std::move(bytes), name, {}).view());
}

}  // namespace aerofuse::io
