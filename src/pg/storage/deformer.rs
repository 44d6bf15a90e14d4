//! Takes heap tuples apart, one at a time or a column at a time. It follows `heap_deform_tuple`.

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::catalog::relation::Relation;
use crate::pg::datum::cells::{Cells, Columns};

/// How a column is laid out in a tuple.
#[derive(Clone, Copy)]
struct Field {
    length: i16,
    by_value: bool,
    /// Its alignment, less one.
    padding: usize,
}

impl Field {
    fn of(column: &pg_sys::FormData_pg_attribute) -> Field {
        let alignment = match column.attalign as u8 {
            pg_sys::TYPALIGN_CHAR => 1,
            pg_sys::TYPALIGN_SHORT => pg_sys::ALIGNOF_SHORT,
            pg_sys::TYPALIGN_INT => pg_sys::ALIGNOF_INT,
            _ => pg_sys::ALIGNOF_DOUBLE,
        };
        Field { length: column.attlen, by_value: column.attbyval, padding: alignment as usize - 1 }
    }

    /// Reads this field, and moves `offset` past it.
    ///
    /// # Safety
    /// `data` starts the fields of a tuple that has this one, and the one before it ends at `offset`.
    #[inline(always)]
    unsafe fn take(self, data: *mut u8, offset: &mut usize) -> Datum {
        // SAFETY: as the caller promises.
        unsafe {
            // A short variable-length value is not aligned; padding bytes are zero and its header is not.
            if self.length > 0 || *data.add(*offset) == 0 {
                *offset = (*offset + self.padding) & !self.padding;
            }
            let at = data.add(*offset);
            *offset +=
                if self.length > 0 { self.length as usize } else { pgrx::varsize_any(at.cast()) };
            if self.by_value { read_by_value(at, self.length) } else { Datum::from(at) }
        }
    }
}

/// # Safety
/// `at` is a value of this length, which is 8, 4, 2 or 1, and is aligned for it.
#[inline(always)]
unsafe fn read_by_value(at: *mut u8, length: i16) -> Datum {
    // SAFETY: as the caller promises.
    unsafe {
        match length {
            8 => Datum::from(at.cast::<u64>().read()),
            4 => Datum::from(at.cast::<u32>().read()),
            2 => Datum::from(at.cast::<u16>().read()),
            _ => Datum::from(at.read()),
        }
    }
}

/// A tuple on a page that is pinned.
#[derive(Clone, Copy)]
pub(super) struct Tuple {
    header: pg_sys::HeapTupleHeader,
    /// Where its fields start.
    data: *mut u8,
    length: u32,
    pub line: u16,
    /// Whether it has a value in each column up to the last one wanted.
    pub is_full: bool,
}

/// Takes tuples of one table apart.
pub(super) struct Deformer<'a> {
    table: &'a Relation,
    /// The place in a row, and the type, of each wanted column.
    wanted: Vec<(usize, Oid)>,
    /// The columns up to the last one wanted.
    fields: Vec<Field>,
    /// The offsets of the first of those, as far as they are passed by value, and where those end.
    leading: Vec<usize>,
    leading_end: usize,
    /// The last row that was taken apart.
    datums: Vec<Datum>,
    nulls: Vec<bool>,
    /// The last columns that were, one after another by their places, and how far each tuple has been read.
    columns: Vec<Datum>,
    offsets: Vec<usize>,
}

impl<'a> Deformer<'a> {
    pub fn new(table: &'a Relation, numbers: &[i16]) -> Self {
        let descriptions = table.descriptions();
        let places = numbers.iter().map(|&number| number as usize - 1);
        let wanted: Vec<_> = places.map(|place| (place, descriptions[place].atttypid)).collect();
        let fields: Vec<Field> = descriptions[..reach(&wanted)].iter().map(Field::of).collect();
        let mut leading = Vec::new();
        let mut leading_end = 0;
        for field in fields.iter().take_while(|field| field.by_value) {
            let offset = (leading_end + field.padding) & !field.padding;
            leading.push(offset);
            leading_end = offset + field.length as usize;
        }
        Deformer {
            table,
            wanted,
            fields,
            leading,
            leading_end,
            datums: vec![Datum::null(); descriptions.len()],
            nulls: vec![false; descriptions.len()],
            columns: Vec::new(),
            offsets: Vec::new(),
        }
    }

    /// # Safety
    /// `page` is of this table, and has a tuple at this line.
    #[inline(always)]
    pub unsafe fn tuple(&self, page: pg_sys::Page, line: u16) -> Tuple {
        // SAFETY: line pointers follow the page's header, and count from 1. A tuple with NULLs has a bit for
        // each column that it stores, which is set for those with a value.
        unsafe {
            let items = page.add(size_of::<pg_sys::PageHeaderData>()).cast::<pg_sys::ItemIdData>();
            let item = &*items.add(usize::from(line) - 1);
            let header: pg_sys::HeapTupleHeader = page.add(item.lp_off() as usize).cast();
            let stored = usize::from((*header).t_infomask2 & pg_sys::HEAP_NATTS_MASK as u16);
            let has_a_null = (*header).t_infomask & pg_sys::HEAP_HASNULL as u16 != 0;
            let bits = (&raw const (*header).t_bits).cast::<u8>();
            let has_value = |place: usize| *bits.add(place / 8) >> (place % 8) & 1 == 1;
            let needed = self.fields.len();
            let is_full = stored >= needed && (!has_a_null || (0..needed).all(has_value));
            let data = header.cast::<u8>().add((*header).t_hoff.into());
            Tuple { header, data, length: item.lp_len(), line, is_full }
        }
    }

    /// The wanted columns of one tuple.
    ///
    /// # Safety
    /// This deformer made `tuple`, whose page stays pinned while the result lives.
    #[inline(always)]
    pub unsafe fn cells(&mut self, tuple: Tuple) -> Cells<'_> {
        // SAFETY: a full tuple has each of `fields`. Any other is left to PostgreSQL.
        unsafe {
            if tuple.is_full {
                let mut pairs = self.fields.iter().zip(&mut self.datums);
                for (&offset, (field, datum)) in self.leading.iter().zip(pairs.by_ref()) {
                    *datum = read_by_value(tuple.data.add(offset), field.length);
                }
                let mut offset = self.leading_end;
                pairs.for_each(|(field, datum)| *datum = field.take(tuple.data, &mut offset));
            } else {
                let (t_len, t_data) = (tuple.length, tuple.header);
                pg_sys::heap_deform_tuple(
                    &mut pg_sys::HeapTupleData { t_len, t_data, ..Default::default() },
                    (*self.table.raw).rd_att,
                    self.datums.as_mut_ptr(),
                    self.nulls.as_mut_ptr(),
                );
            }
            Cells::new(&self.datums, &self.nulls, &self.wanted, !tuple.is_full)
        }
    }

    /// The first `count` of the wanted columns, of some tuples.
    ///
    /// # Safety
    /// This deformer made the `tuples`, which are full, and whose page stays pinned while the result lives.
    pub unsafe fn columns(&mut self, tuples: &[Tuple], count: usize) -> Columns<'_> {
        let wanted = &self.wanted[..count];
        let rows = tuples.len();
        self.columns.resize(reach(wanted) * rows, Datum::null());
        self.offsets.clear();
        self.offsets.resize(rows, self.leading_end);
        for (place, column) in self.columns.chunks_exact_mut(rows.max(1)).enumerate() {
            let field = self.fields[place];
            let pairs = column.iter_mut().zip(tuples);
            // SAFETY: each tuple has the field. Those after the leading ones are all taken, in order.
            unsafe {
                match self.leading.get(place) {
                    Some(_) if wanted.iter().all(|column| column.0 != place) => {}
                    Some(&offset) => pairs.for_each(|(datum, tuple)| {
                        *datum = read_by_value(tuple.data.add(offset), field.length)
                    }),
                    None => pairs.zip(&mut self.offsets).for_each(|((datum, tuple), offset)| {
                        *datum = field.take(tuple.data, offset)
                    }),
                }
            }
        }
        // SAFETY: each wanted column has just been read from the tuples.
        unsafe { Columns::new(&self.columns, rows, wanted) }
    }
}

/// How many columns there are, up to the last of these.
fn reach(wanted: &[(usize, Oid)]) -> usize {
    wanted.iter().map(|&(place, _)| place + 1).max().unwrap_or(0)
}
