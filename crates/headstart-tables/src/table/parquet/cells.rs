//! The values of a Parquet column as text.
//!
//! A value that the `parquet` crate cannot convert is given as it is stored. So a column of intervals or endless dates does
//! no harm where it is not used.

use std::fmt::Write;

use parquet::basic::{ConvertedType, LogicalType};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray};
use parquet::errors::{ParquetError, Result};
use parquet::record::Field;
use parquet::schema::types::ColumnDescPtr;

use crate::panics;
use crate::table::number;

/// More bytes than this that are no text are given by their checksum.
const MOST_BYTES_SHOWN: usize = 32;

/// The next `count` rows of a column, with `Field::Null` where there is no value.
fn fields<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    column: &ColumnDescPtr,
    count: usize,
    convert: impl Fn(T::T) -> Field,
) -> Result<Vec<Field>> {
    let mut levels = Vec::new();
    let mut values = Vec::new();
    let (rows, ..) = reader.read_records(count, Some(&mut levels), None, &mut values)?;
    if rows < count {
        return Err(ParquetError::General(format!("the column `{}` is too short", column.path().string())));
    }
    let mut values = values.into_iter();
    let has_value = |row: usize| levels.get(row).is_none_or(|&level| level == column.max_def_level());
    Ok((0..count).map(|row| has_value(row).then(|| values.next()).flatten().map_or(Field::Null, &convert)).collect())
}

/// The text of a date or a time, or else the number that is `stored` for it. The crate panics on one that no calendar has.
fn moment(convert: impl FnOnce() -> Field, stored: i64) -> Field {
    panics::catch(|| Field::Str(convert().to_string())).unwrap_or(Field::Long(stored))
}

fn of_integer(column: &ColumnDescPtr, value: i64, convert: impl FnOnce() -> Field) -> Field {
    use ConvertedType::{DATE, NONE, TIME_MICROS, TIME_MILLIS, TIMESTAMP_MICROS, TIMESTAMP_MILLIS};
    match (column.converted_type(), column.logical_type_ref()) {
        // The crate gives nanoseconds, in which pandas keeps its times, as a plain number.
        (NONE, Some(LogicalType::Timestamp { .. })) => moment(|| Field::TimestampMicros(value / 1000), value),
        (DATE | TIME_MICROS | TIME_MILLIS | TIMESTAMP_MICROS | TIMESTAMP_MILLIS, _) => moment(convert, value),
        _ => convert(),
    }
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn of_bytes(column: &ColumnDescPtr, value: ByteArray) -> Field {
    let bytes = value.data();
    if bytes.len() == 16 && matches!(column.logical_type_ref(), Some(LogicalType::Uuid)) {
        return Field::Str([0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hexadecimal(&bytes[group])).join("-"));
    }
    let is_number = column.converted_type() == ConvertedType::DECIMAL
        || matches!(column.logical_type_ref(), Some(LogicalType::Float16));
    if is_number && let Ok(number) = Field::convert_byte_array(column, value.clone()) {
        return number;
    }
    Field::Str(match value.as_utf8() {
        Ok(text) if column.converted_type() != ConvertedType::INTERVAL => text.into(),
        _ if bytes.len() <= MOST_BYTES_SHOWN => format!("0x{}", hexadecimal(bytes)),
        _ => format!("{} bytes with checksum {:08x}", bytes.len(), crc32fast::hash(bytes)),
    })
}

pub fn read_column(reader: &mut ColumnReader, column: &ColumnDescPtr, count: usize) -> Result<Vec<Field>> {
    match reader {
        ColumnReader::BoolColumnReader(reader) => fields(reader, column, count, Field::Bool),
        ColumnReader::FloatColumnReader(reader) => fields(reader, column, count, Field::Float),
        ColumnReader::DoubleColumnReader(reader) => fields(reader, column, count, Field::Double),
        ColumnReader::Int32ColumnReader(reader) => fields(reader, column, count, |value| {
            of_integer(column, value.into(), || Field::convert_int32(column, value))
        }),
        ColumnReader::Int64ColumnReader(reader) => {
            fields(reader, column, count, |value| of_integer(column, value, || Field::convert_int64(column, value)))
        }
        ColumnReader::Int96ColumnReader(reader) => {
            fields(reader, column, count, |value| moment(|| Field::convert_int96(column, value), value.to_millis()))
        }
        ColumnReader::ByteArrayColumnReader(reader) => fields(reader, column, count, |value| of_bytes(column, value)),
        ColumnReader::FixedLenByteArrayColumnReader(reader) => {
            fields(reader, column, count, |value: FixedLenByteArray| of_bytes(column, value.into()))
        }
    }
}

/// Puts the text of `field` in `cell`.
pub fn write_cell(field: &Field, cell: &mut String) {
    cell.clear();
    match field {
        Field::Null => return,
        Field::Str(text) => return cell.push_str(text),
        Field::Double(value) => write!(cell, "{value:?}"),
        Field::Float(value) => write!(cell, "{value:?}"),
        other => write!(cell, "{other}"),
    }
    .ok();
    // The crate ends a decimal that has no places with its point.
    cell.truncate(cell.trim_end_matches('.').len());
    // Only a number with three decimals could be taken for one with grouped thousands.
    if cell.bytes().rev().nth(3) == Some(b'.') {
        *cell = number::unambiguous(std::mem::take(cell));
    }
}
